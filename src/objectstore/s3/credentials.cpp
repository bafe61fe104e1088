#include "objectstore/s3/credentials.h"

#include <nlohmann/json.hpp>

#include "base/cat.h"
#include "base/text.h"
#include "base/time_text.h"
#include "binvault/diagnostics.h"
#include "io/file_system.h"
#include "io/shell_command.h"

namespace binvault::objectstore::s3 {
namespace {

using namespace std::chrono_literals;

constexpr auto process_timeout = 60s;
constexpr auto renewal_margin = 5min;

std::optional<Credentials> from_keys(const std::optional<std::string>& id, const std::optional<std::string>& secret,
                                     const std::optional<std::string>& token, std::string_view place) {
  if (id && secret) return Credentials{*id, Secret(*secret), Secret(token.value_or(""))};
  if (!id && !secret) return std::nullopt;
  throw Error(ErrorCode::invalid_argument, cat(place, " has only one of the access key id and the secret access key"));
}

/// The keys in the environment or the profile. Nothing if the profile's `credential_process` must be run.
std::optional<Credentials> fixed_credentials(const Profile& profile) {
  auto found = from_keys(variable("AWS_ACCESS_KEY_ID"), variable("AWS_SECRET_ACCESS_KEY"),
                         variable("AWS_SESSION_TOKEN"), "the environment");
  if (found) return found;
  const std::string place = cat("the AWS profile '", printable(profile.name), '\'');
  // The keys of a profile with a role are not the ones that the user means.
  const bool has_role = profile.get("role_arn") || profile.get("sso_session") || profile.get("sso_start_url");
  if (!has_role) {
    found = from_keys(profile.get("aws_access_key_id"), profile.get("aws_secret_access_key"),
                      profile.get("aws_session_token"), place);
  }
  if (found || profile.get("credential_process")) return found;
  throw Error(
      ErrorCode::invalid_argument,
      has_role ? place + " takes on a role, which binvault does not do itself" : "there are no credentials for S3",
      has_role
          ? cat("use another profile, with `credential_process = aws configure export-credentials --profile ",
                printable(profile.name), '`')
          : "set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or give the profile its keys or a credential_process; "
            "docs/archive.md has one for the role of an instance or a container");
}

}  // namespace

Credentials Credentials::parse(std::string_view json) {
  const auto flat = [](int depth, nlohmann::json::parse_event_t, nlohmann::json&) { return depth < 2; };
  const auto root = nlohmann::json::parse(json, flat, false);
  const auto text = [&root](const char* name) {
    const auto found = root.find(name);
    return found != root.end() && found->is_string() ? found->get<std::string>() : "";
  };
  Credentials credentials{text("AccessKeyId"), Secret(text("SecretAccessKey")), Secret(text("SessionToken")),
                          parse_utc_time(text("Expiration"))};
  if (credentials.access_key.empty() || credentials.secret_key.empty() ||
      root.value("Version", nlohmann::json()) != 1) {
    throw Error(ErrorCode::io, "it did not print JSON with Version 1, AccessKeyId and SecretAccessKey");
  }
  if (!credentials.expires && !text("Expiration").empty()) {
    throw Error(ErrorCode::io, "its Expiration is not a time in ISO 8601");
  }
  return credentials;
}

CredentialSource::CredentialSource(const Profile& profile, Cancelled cancelled) : cancelled_(std::move(cancelled)) {
  if (auto fixed = fixed_credentials(profile)) current_ = std::make_shared<Credentials>(std::move(*fixed));
}

void CredentialSource::load() {
  std::string_view source = "the AWS files";
  try {
    const Profile profile = Profile::load();
    std::optional<Credentials> found = fixed_credentials(profile);
    if (!found) {
      source = "credential_process";
      const auto unless_cancelled = [this] {
        if (cancelled_()) throw Error(ErrorCode::io, "it was cancelled");
      };
      const Buffer output = io::output_of(*profile.get("credential_process"), Credentials::max_output_size,
                                          process_timeout, unless_cancelled);
      found = Credentials::parse(to_text(output.bytes()));
    }
    current_ = std::make_shared<Credentials>(std::move(*found));
  } catch (const Error& error) {
    throw io::Unreachable(cat("no credentials for S3 from ", source, ": ", error.what()), error.hint());
  }
}

std::shared_ptr<const Credentials> CredentialSource::get() {
  const std::lock_guard lock(mutex_);
  const auto now = std::chrono::system_clock::now();
  // In seconds, since a time of the year 9999 does not fit the clock's own unit.
  const auto second = std::chrono::floor<std::chrono::seconds>(now);
  if (!current_ || (current_->expires && second >= *current_->expires)) {
    load();
    next_try_ = now + 30s;
  } else if (current_->expires && second >= *current_->expires - renewal_margin && now >= next_try_) {
    next_try_ = now + 30s;
    try {
      load();
    } catch (const Error& error) {
      report(Severity::warning, cat(error.what(), "; the old ones are still valid"));
    }
  }
  return current_;
}

bool CredentialSource::replace(const std::shared_ptr<const Credentials>& refused) {
  const std::lock_guard lock(mutex_);
  if (current_ == refused) load();
  return current_->access_key != refused->access_key || current_->secret_key != refused->secret_key ||
         current_->session_token != refused->session_token;
}

}  // namespace binvault::objectstore::s3
