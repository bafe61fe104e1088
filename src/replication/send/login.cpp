#include "replication/send/login.h"

#include "base/cat.h"
#include "base/text.h"
#include "replication/protocol/passwords.h"
#include "replication/sql/context.h"

namespace binvault::replication {

Authenticator::Authenticator(const ListenOptions& options)
    : options_(options), credentials_({accounts(copy_of), TlsContext::for_clients(options.certificate)}) {}

std::vector<Account> Authenticator::accounts(Account (*take)(const Account&)) const {
  std::vector<Account> all;
  for (const auto* account : {&options_.account, &options_.admin}) {
    if (*account) all.push_back(take(**account));
  }
  return all;
}

Renewal Authenticator::read_again() {
  TlsContext tls = options_.certificate ? TlsContext::for_clients(options_.certificate) : credentials_.get()->tls;
  return credentials_.renewal({accounts(replication::read_again), std::move(tls)});
}

Identity Authenticator::admit(Channel& channel, const Caller& caller) const {
  const Challenge challenge{std::string(caching_sha2_plugin), random_nonce()};
  constexpr std::uint32_t offered = capability::basic | capability::tls | capability::packed_proof |
                                    capability::with_database | capability::zlib | capability::zstd;
  channel.send(Greeting{std::string(server_version), caller.id, offered, challenge}.encode());

  Bytes packet = channel.receive();
  if (LoginRequest::asks_for_tls(packet)) {
    channel.start_tls(credentials_.get()->tls);
    packet = channel.receive();
  } else if (!caller.on_loopback && !options_.allow_plaintext) {
    throw SqlError(Errno::needs_tls, "Connections from other hosts must use TLS");
  }
  LoginRequest request = LoginRequest::decode(packet);
  if (request.plugin != caching_sha2_plugin) ask_for_proof(channel, request, challenge.nonce);
  Identity identity = check_proof(channel, request, challenge.nonce, caller.host);
  channel.start_compression(request.compression(), request.zstd_level);
  return identity;
}

Identity Authenticator::change_user(Channel& channel, Bytes packet, const std::string& host) const {
  LoginRequest request = LoginRequest::decode_change_user(packet);
  const std::string nonce = random_nonce();  // The packet's own proof answers a challenge that has been used.
  ask_for_proof(channel, request, nonce);
  return check_proof(channel, request, nonce, host);
}

std::string_view Authenticator::plugin_for(const LoginRequest& request) const noexcept {
  return request.plugin == native_plugin && options_.allow_native_password ? native_plugin : caching_sha2_plugin;
}

void Authenticator::ask_for_proof(Channel& channel, LoginRequest& request, const std::string& nonce) const try {
  channel.send(Challenge{std::string(plugin_for(request)), nonce}.encode());
  request.proof = to_text(channel.receive());
} catch (const HungUp&) {
  // A client that lacks the plugin which it is told to switch to just hangs up.
  if (request.plugin != native_plugin || options_.allow_native_password) throw;
  throw Error(ErrorCode::network, cat("it seems to know only ", native_plugin), "--allow-native-password admits it");
}

Identity Authenticator::check_proof(Channel& channel, const LoginRequest& request, const std::string& nonce,
                                    const std::string& host) const {
  const bool native = plugin_for(request) == native_plugin;
  const auto credentials = credentials_.get();
  // Every account is tried, so that the time taken does not tell which names exist.
  bool admitted = false;
  std::string hint;
  for (const Account& account : credentials->accounts) {
    const bool proven = Secret(request.proof) == Secret((native ? native_proof : sha2_proof)(account.password, nonce));
    std::string slip = hint_for_refused(account);
    if (account.user != request.user) continue;
    admitted = proven;
    hint = std::move(slip);
  }
  if (!admitted) {
    throw SqlError(Errno::access_denied,
                   cat("Access denied for user '", printable(request.user, 64), "'@'", host,
                       "' (using password: ", request.proof.size() > 1 ? "YES" : "NO", ')'),
                   hint);
  }
  if (!native) channel.send(Payload().byte(sha2::more_data).byte(sha2::proof_accepted));
  channel.send(ok_packet());
  return {request.user, options_.admin && options_.admin->user == request.user};
}

}  // namespace binvault::replication
