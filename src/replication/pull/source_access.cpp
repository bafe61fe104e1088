#include "replication/pull/source_access.h"

#include <fstream>

#include "base/cat.h"
#include "base/text.h"
#include "replication/protocol/handshake.h"
#include "replication/protocol/passwords.h"
#include "replication/protocol/replies.h"

namespace binvault::replication {
namespace {

std::string read_public_key(const std::filesystem::path& path) {
  std::ifstream file(path, std::ios::binary);
  std::string pem(16U << 10, '\0');
  file.read(pem.data(), static_cast<std::streamsize>(pem.size()));
  pem.resize(static_cast<std::size_t>(file.gcount()));
  if (pem.empty()) throw Error(ErrorCode::io, cat("cannot read the source's public key from ", path.native()));
  return pem;
}

void expect_of_login(bool holds) {
  if (!holds) throw SqlError(Errno::bad_handshake, "it does not follow MySQL's login protocol");
}

std::string prove_password(const Secret& password, std::string_view plugin, std::string_view nonce) {
  if (plugin != caching_sha2_plugin && plugin != native_plugin) {
    // To hide which accounts exist, MySQL names a plugin at random for one that does not.
    throw SourceRefused(
        cat("the account uses the authentication plugin ", printable(plugin, 64), ", or does not exist"),
        cat("binvault logs in with ", caching_sha2_plugin, " or ", native_plugin));
  }
  expect_of_login(nonce.size() == nonce_size);
  return (plugin == native_plugin ? native_proof : sha2_proof)(password, nonce);
}

std::uint32_t capability_for(Compression compression, const Greeting& greeting) {
  if (compression == Compression::none) return 0;
  const bool zlib = compression == Compression::zlib;
  if (const std::uint32_t wanted = zlib ? capability::zlib : capability::zstd; (greeting.capabilities & wanted) != 0) {
    return wanted;
  }
  throw SourceRefused(cat("it does not offer compression with ", zlib ? "zlib" : "zstd"),
                      "choose another --source-compression, or see protocol_compression_algorithms there");
}

}  // namespace

bool is_refused_by_source(const std::exception& error) {
  if (const auto* answer = dynamic_cast<const SqlError*>(&error)) {
    switch (answer->number()) {
      case Errno::access_denied:
      case Errno::host_not_allowed:
      case Errno::needs_privilege:
      case Errno::cannot_send_log:
      case Errno::client_too_old:
      case Errno::password_expired:
      case Errno::account_locked:
      case Errno::needs_tls: return true;
      default: return false;
    }
  }
  return dynamic_cast<const SourceRefused*>(&error) != nullptr || dynamic_cast<const UntrustedPeer*>(&error) != nullptr;
}

SourceAccess::SourceAccess(const SourceOptions& options)
    : options_(options), credentials_(load(copy_of(options.account))) {}

SourceAccess::Credentials SourceAccess::load(Account account) const {
  Credentials loaded{std::move(account)};
  if (options_.ssl_mode != SslMode::disabled) loaded.tls = TlsContext::for_source(options_);
  if (!options_.public_key.empty()) loaded.public_key = read_public_key(options_.public_key);
  return loaded;
}

Renewal SourceAccess::read_again() { return credentials_.renewal(load(replication::read_again(options_.account))); }

std::string SourceAccess::log_in(Channel& channel, const std::string& host) const {
  const auto own = credentials_.get();
  try {
    return log_in(channel, host, *own);
  } catch (const SqlError& error) {
    if (error.number() != Errno::access_denied) throw;
    throw SqlError(error.number(), error.what(), hint_for_refused(own->account));
  }
}

std::string SourceAccess::log_in(Channel& channel, const std::string& host, const Credentials& own) const {
  const Greeting greeting = Greeting::decode(unless_error(channel.receive()));
  Challenge challenge = greeting.challenge;
  if (challenge.plugin != native_plugin)
    challenge.plugin = caching_sha2_plugin;  // If the account uses another plugin, the source asks to switch.

  LoginRequest request{capability::basic, options_.account.user,
                       prove_password(own.account.password, challenge.plugin, challenge.nonce), challenge.plugin};
  request.capabilities |= capability_for(options_.compression, greeting);
  if (own.tls && (greeting.capabilities & capability::tls) != 0) {
    request.capabilities |= capability::tls;
    channel.send(request.encode_start());
    channel.start_tls(own.tls->for_host(host));
  } else if (options_.ssl_mode >= SslMode::required) {
    throw SourceRefused("it does not offer TLS", "turn TLS on there, or choose --source-ssl-mode DISABLED");
  }
  channel.send(request.encode());

  Bytes reply = unless_error(channel.receive());
  if (!reply.empty() && reply[0] == Challenge::marker) {
    challenge = Challenge::decode(reply);
    channel.send(to_bytes(prove_password(own.account.password, challenge.plugin, challenge.nonce)));
    reply = unless_error(channel.receive());
  }
  if (challenge.plugin == caching_sha2_plugin && reply.size() == 2 && reply[0] == sha2::more_data) {
    expect_of_login(reply[1] == sha2::proof_accepted || reply[1] == sha2::send_password);
    if (reply[1] == sha2::send_password) send_password(channel, challenge.nonce, own);
    reply = unless_error(channel.receive());
  }
  expect_of_login(is_ok(reply));
  channel.start_compression(options_.compression);
  return printable(greeting.version, 64);
}

void SourceAccess::send_password(Channel& channel, std::string_view nonce, const Credentials& own) const {
  const Secret& password = own.account.password;
  if (channel.tls() != nullptr) return channel.send(terminated(password).reveal());

  Bytes key = to_bytes(own.public_key);
  if (key.empty()) {
    if (!options_.get_public_key) {
      const std::string hint = hint_for_refused(own.account);
      throw SourceRefused("it wants the password itself, which needs TLS or its RSA key",
                          cat(hint.empty() ? "check the password" : hint,
                              "; then use TLS, --source-public-key or --source-get-public-key"));
    }
    channel.send(Payload().byte(sha2::send_public_key));
    key = unless_error(channel.receive());
    expect_of_login(key.size() > 1 && key[0] == sha2::more_data);
    key = key.subspan(1);
  }
  channel.send(to_bytes(encrypt_password(password, nonce, key)));
}

}  // namespace binvault::replication
