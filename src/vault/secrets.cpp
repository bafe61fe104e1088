#include "vault/secrets.h"

#include "base/cat.h"
#include "base/text.h"
#include "binvault/diagnostics.h"
#include "crypto/base64.h"
#include "http/url.h"

namespace binvault::vault {
namespace {

/// Takes `<length>_<text>` from the front. Accepts malformed text too; `entry_name` checks the result by encoding it.
std::string take_counted(std::string_view& text) {
  const std::size_t mark = std::min(text.find('_'), text.size());
  const std::size_t length = parse_number<std::size_t>(text.substr(0, mark)).value_or(0);
  text.remove_prefix(std::min(mark + 1, text.size()));
  std::string taken(text.substr(0, length));
  text.remove_prefix(taken.size());
  return taken;
}

std::string url_path(std::string_view path) { return http::percent_encode(path, http::Slashes::keep); }

/// Written by hand, since a JSON library would leave unwiped copies of the key.
Buffer body_of_write(const keyring::Entry& entry, std::uint64_t last) {
  const std::string type = nlohmann::json(entry.type).dump(-1, ' ', false, nlohmann::json::error_handler_t::replace);
  Buffer body;
  body.append(cat(R"({"options":{"cas":)", last, R"(},"data":{"type":)", type, R"(,"value":")"));
  body.append(crypto::to_base64(entry.data.reveal()).bytes());
  body.append(R"("}})");
  return body;
}

}  // namespace

std::optional<std::string> secret_name(const keyring::EntryName& name) {
  const std::string plain = cat(name.id.size(), '_', name.id, name.user.size(), '_', name.user);
  std::string encoded(to_text(crypto::to_base64(to_bytes(plain)).bytes()));
  if (encoded.find('/') != std::string::npos) return std::nullopt;
  return encoded;
}

std::optional<keyring::EntryName> entry_name(std::string_view secret) {
  const auto plain = crypto::from_base64(secret);
  if (!plain) return std::nullopt;
  std::string_view rest = to_text(plain->reveal());
  keyring::EntryName name{take_counted(rest), take_counted(rest)};
  if (secret_name(name) != secret) return std::nullopt;
  return name;
}

Secrets::Secrets(const io::Path& file, const Config& config)
    : connection_(file, config), place_(config.mount_point), mount_{place_, EngineVersion::one} {
  if (auto found = find_mount()) {
    mount_ = std::move(*found);
  } else {
    static_cast<void>(names());  // Throws, with Vault's reason, unless an engine of version 1 is there.
  }
  if (config.version.value_or(mount_.version) != mount_.version) {
    throw Error(ErrorCode::bad_keyring,
                cat(printable(place_), " is in a key-value engine of version ", static_cast<int>(mount_.version),
                    ", and ", file, " says otherwise"),
                "set secret_mount_point_version to AUTO");
  }
}

std::optional<Mount> Secrets::find_mount() {
  // Vault's own client uses this endpoint, which needs no rule in the token's policy.
  auto mount = connection_.call("GET", "sys/internal/ui/mounts/" + url_path(place_)).mount();
  if (mount && (place_ + '/').starts_with(mount->path + '/')) return mount;
  // Percona Server's way also works through a proxy that bars sys/, and with a namespace in the path.
  for (std::size_t end = 0; end != std::string::npos;) {
    end = place_.find('/', end + 1);
    const std::string prefix = place_.substr(0, end);
    if (connection_.call("GET", url_path(prefix) + "/config").is_config_of_version_two()) {
      return Mount{prefix, EngineVersion::two};
    }
  }
  return std::nullopt;
}

std::string Secrets::path_to(std::string_view area, const std::string& secret) const {
  if (mount_.version == EngineVersion::one) return url_path(cat(place_, '/', secret));
  return url_path(cat(mount_.path, '/', area, place_.substr(mount_.path.size()), '/', secret));
}

std::string Secrets::place_of(const keyring::EntryName& name) const {
  return printable(cat(place_, '/', secret_name(name).value_or("")));
}

std::vector<keyring::EntryName> Secrets::names() {
  const Reply reply = connection_.call("GET", path_to("metadata", "") + "?list=true");
  const auto secrets = reply.names();
  if (!secrets) connection_.fail(reply, "list " + printable(place_));
  std::vector<keyring::EntryName> names;
  for (const std::string& secret : *secrets) {
    if (auto name = entry_name(secret)) names.push_back(std::move(*name));
  }
  return names;
}

Stored Secrets::get(const keyring::EntryName& name) {
  const auto secret = secret_name(name);
  if (!secret) return {};
  const Reply reply = connection_.call("GET", path_to("data", *secret));
  auto stored = reply.secret(mount_.version);
  if (!stored) connection_.fail(reply, cat("read ", printable(name.id), " at ", place_of(name)));
  if (stored->expires && !warned_of_expiry_.exchange(true)) {
    report(Severity::warning, cat("Vault will delete ", printable(name.id), " by itself, since it was written with ",
                                  "delete_version_after set; run `binvault keyring backup -o FILE`"));
  }
  return std::move(*stored);
}

bool Secrets::put(const keyring::EntryName& name, const keyring::Entry& entry, std::uint64_t last) {
  const Reply reply =
      connection_.call("POST", path_to("data", secret_name(name).value()), body_of_write(entry, last).bytes());
  if (reply.status() == 400 && reply.complaint().find("check-and-set") != std::string::npos) return false;
  const auto written = reply.written();
  if (!written) connection_.fail(reply, cat("write ", printable(name.id), " to ", printable(place_)));
  if (!written->expires) return true;
  // Remove a new key that Vault would expire. Otherwise the next start would take it for the current key.
  const std::string danger = cat("Vault would delete ", printable(name.id), " by itself after a while");
  try {
    if (last == 0) erase(name);
  } catch (const Error& error) {
    report(Severity::warning, cat(danger, ", and it cannot be taken back: ", error.what()));
  }
  throw Error(ErrorCode::bad_keyring, danger + ", and logs would be lost with it",
              cat("use an engine other than ", printable(mount_.path), ", or set its delete_version_after to 0s"));
}

void Secrets::erase(const keyring::EntryName& name) {
  const auto secret = secret_name(name);
  if (!secret) return;
  const Reply reply = connection_.call("DELETE", path_to("metadata", *secret));
  if (!reply.ok()) connection_.fail(reply, cat("remove ", printable(name.id), " from ", printable(place_)));
}

}  // namespace binvault::vault
