#include "vault/reply.h"

#include "base/text.h"
#include "base/time_text.h"
#include "crypto/base64.h"

namespace binvault::vault {
namespace {

using Json = nlohmann::json;

const Json& member(const Json& object, const char* name) {
  static const Json absent;
  const auto found = object.find(name);
  return found == object.end() ? absent : *found;
}

std::string_view text_in(const Json& value) {
  return value.is_string() ? std::string_view(value.get_ref<const std::string&>()) : std::string_view();
}

Json parse_reply(std::string_view body) {
  // A document takes many times the memory of its text.
  constexpr auto max_values = static_cast<std::ptrdiff_t>(keyring::max_entries) + 1000;
  if (std::ranges::count_if(body, [](char c) { return c == ',' || c == '[' || c == '{'; }) > max_values) return {};
  return Json::parse(body, nullptr, false);
}

std::optional<Stored> version_in_metadata(const Json& metadata) {
  const Json& version = member(metadata, "version");
  if (!version.is_number_unsigned()) return std::nullopt;
  return Stored{version.get<std::uint64_t>(), std::nullopt, !text_in(member(metadata, "deletion_time")).empty()};
}

std::optional<keyring::Entry> entry_in(const Json& fields) {
  const Json& type = member(fields, "type");
  const Json& value = member(fields, "value");
  auto data = type.is_string() && value.is_string() ? crypto::from_base64(text_in(value)) : std::nullopt;
  if (!data) return std::nullopt;
  return keyring::Entry{std::move(*data), std::string(text_in(type))};
}

}  // namespace

Reply::Reply(int status, std::string_view body) : status_(status), document_(parse_reply(body)) {}

std::string Reply::complaint() const {
  std::string said;
  for (const char* kind : {"errors", "warnings"}) {
    for (const Json& message : member(document_, kind)) {
      for (std::string_view line : lines_of(text_in(message))) {
        if (line.ends_with(" occurred:")) continue;  // The heading of a list of errors.
        if (line.starts_with("* ")) line.remove_prefix(2);
        said.append(said.empty() ? "" : ", ").append(line);
      }
    }
  }
  return said;
}

bool Reply::says_absent() const {
  const Json& errors = member(document_, "errors");
  return status_ == 404 && errors.is_array() && errors.empty();
}

std::optional<Mount> Reply::mount() const {
  const Json& data = member(document_, "data");
  const std::string_view path = text_in(member(data, "path"));
  if (!ok() || !path.ends_with('/')) return std::nullopt;
  const bool two = text_in(member(member(data, "options"), "version")) == "2";
  return Mount{std::string(path.substr(0, path.size() - 1)), two ? EngineVersion::two : EngineVersion::one};
}

bool Reply::is_config_of_version_two() const {
  const Json& data = member(document_, "data");
  return ok() && member(data, "max_versions").is_number() && member(data, "cas_required").is_boolean();
}

std::optional<std::vector<std::string>> Reply::names() const {
  std::vector<std::string> names;
  const Json& keys = member(member(document_, "data"), "keys");
  if (!says_absent() && !(ok() && keys.is_array())) return std::nullopt;
  for (const Json& key : keys) names.emplace_back(text_in(key));
  return names;
}

std::optional<Stored> Reply::secret(EngineVersion engine) const {
  if (says_absent()) return Stored{};
  const Json& data = member(document_, "data");
  const Json& metadata = member(data, "metadata");
  std::optional<Stored> stored = engine == EngineVersion::one ? Stored{} : version_in_metadata(metadata);
  if (!stored) return std::nullopt;
  if (status_ == 404 && stored->version > 0) return Stored{stored->version};
  if (ok()) stored->entry = entry_in(engine == EngineVersion::one ? data : member(data, "data"));
  if (!stored->entry) return std::nullopt;
  stored->entry->added = parse_utc_time(text_in(member(metadata, "created_time")));
  return stored;
}

std::optional<Stored> Reply::written() const {
  return ok() ? version_in_metadata(member(document_, "data")) : std::nullopt;
}

}  // namespace binvault::vault
