#include "objectstore/s3/settings.h"

#include "base/cat.h"
#include "base/text.h"
#include "binvault/error.h"
#include "http/url.h"

namespace binvault::objectstore::s3 {
namespace {

std::optional<std::string> first_of(std::initializer_list<std::optional<std::string>> choices) {
  for (const auto& choice : choices) {
    if (choice) return choice;
  }
  return std::nullopt;
}

bool is_host_label(std::string_view text) {
  return text.find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789-") == std::string_view::npos;
}

/// Nothing if the user leaves it open.
std::optional<bool> wants_bucket_in_host(const Profile& profile) {
  const auto style = first_of({variable("AWS_S3_ADDRESSING_STYLE"), profile.get("s3.addressing_style")});
  if (const auto forced = variable("AWS_S3_FORCE_PATH_STYLE")) return lower_case(*forced) == "false" || forced == "0";
  if (!style || style == "auto") return std::nullopt;
  if (style == "path" || style == "virtual") return style == "virtual";
  throw Error(ErrorCode::invalid_argument,
              cat("S3's addressing style is path, virtual or auto, not '", printable(*style), '\''));
}

}  // namespace

Settings Settings::find(const std::string& bucket, const Profile& profile) {
  const auto region = first_of({variable("AWS_REGION"), variable("AWS_DEFAULT_REGION"), profile.get("region")});
  const auto endpoint = first_of({variable("AWS_ENDPOINT_URL_S3"), variable("AWS_ENDPOINT_URL"),
                                  profile.get("s3.endpoint_url"), profile.get("endpoint_url")});
  if (!region && !endpoint) {
    throw Error(ErrorCode::invalid_argument, "S3 needs a region or an endpoint, and neither is set",
                "set AWS_REGION for Amazon's S3, or AWS_ENDPOINT_URL for another");
  }
  Settings settings{.region = region.value_or("us-east-1"),
                    .ca_file = first_of({variable("AWS_CA_BUNDLE"), profile.get("ca_bundle")}).value_or("")};
  if (!endpoint && !is_host_label(settings.region)) {
    throw Error(ErrorCode::invalid_argument, cat("'", printable(settings.region), "' is no region of AWS"));
  }
  std::string url = endpoint.value_or(
      cat("https://s3.", settings.region, ".amazonaws.com", settings.region.starts_with("cn-") ? ".cn" : ""));
  if (!http::origin_of(url) || url.find("://") == std::string::npos || url.find_first_of("?#") != std::string::npos) {
    throw Error(ErrorCode::invalid_argument, "S3's endpoint is not a URL that binvault can use",
                "write it as https://HOST or http://HOST:PORT, without a user or a query");
  }
  url.erase(url.find_last_not_of('/') + 1);
  // Amazon's certificate does not cover a bucket that has a dot in its name.
  const bool in_host = wants_bucket_in_host(profile).value_or(!endpoint && is_host_label(bucket));
  settings.bucket_url = in_host ? url.insert(url.find("://") + 3, bucket + '.') : cat(url, '/', bucket);
  return settings;
}

}  // namespace binvault::objectstore::s3
