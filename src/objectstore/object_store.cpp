#include "objectstore/object_store.h"

#include <algorithm>
#include <array>

#include "base/cat.h"
#include "base/text.h"
#include "binvault/error.h"

namespace binvault::objectstore {
namespace {

/// The URL is not quoted, since people put passwords into them.
[[noreturn]] void reject_url(std::string_view cause) {
  throw Error(ErrorCode::invalid_argument, cat("that is no archive's URL: ", cause),
              "write s3://BUCKET/PREFIX or file:///DIRECTORY; S3's endpoint and credentials come from AWS_* variables");
}

std::string percent_decoded(std::string_view text) {
  std::string decoded;
  for (std::size_t at = 0; at < text.size(); ++at) {
    std::array<std::uint8_t, 1> byte{};
    const bool escaped = text[at] == '%' && from_hex(text.substr(at + 1, 2), byte);
    decoded += escaped ? static_cast<char>(byte[0]) : text[at];
    if (escaped) at += 2;
  }
  return decoded;
}

void split_bucket(std::string_view rest, Location& location) {
  const std::size_t slash = std::min(rest.find('/'), rest.size());
  location.bucket = rest.substr(0, slash);
  location.path = rest.substr(std::min(slash + 1, rest.size()));
  constexpr std::string_view allowed = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789.-_";
  if (slash < 3 || location.bucket.find_first_not_of(allowed) != std::string::npos) {
    reject_url("a bucket's name has three or more letters, digits, dots and hyphens");
  }
  const std::string parts = cat('/', rest, '/');
  for (const std::string_view odd : {"//", "/./", "/../"}) {
    if (parts.find(odd) != std::string::npos) reject_url("a part of its prefix is empty, `.` or `..`");
  }
}

/// Refuses what a store would refuse only at the first closed file, or would silently ignore.
void check_options(const Location& location) {
  const Options& options = location.options;
  const auto reject = [](const std::string& cause, std::string hint = {}) {
    throw Error(ErrorCode::invalid_argument, cause, std::move(hint));
  };
  if (location.bucket.empty() && options.as_of) {
    reject(cat(location.url, " is a directory, which keeps no versions, so it cannot be read as of an earlier time"),
           "that takes an s3:// bucket with versioning; for a directory, read a snapshot of its file system");
  }
  if (location.bucket.empty() && !(options.encryption + options.kms_key_id + options.storage_class).empty()) {
    reject(cat(location.url, " is a directory, which has neither server-side encryption nor storage classes"));
  }
  const bool uses_kms = options.encryption == "aws:kms" || options.encryption == "aws:kms:dsse";
  if (!uses_kms && !options.encryption.empty() && options.encryption != "AES256") {
    reject(
        cat("server-side encryption is AES256, aws:kms or aws:kms:dsse, not '", printable(options.encryption), '\''));
  }
  if (!uses_kms && !options.kms_key_id.empty()) reject("a KMS key needs the server-side encryption aws:kms");
  for (const std::string& value : {options.kms_key_id, options.storage_class}) {
    if (std::ranges::any_of(value, [](char c) { return c <= ' ' || c > '~'; })) {
      reject(cat("'", printable(value), "' has a space or a character that is not ASCII"));
    }
  }
  if (is_cold_class(options.storage_class)) {
    reject(cat("a file in the storage class ", options.storage_class, " cannot be read back to prove it sound"),
           "use STANDARD_IA or GLACIER_IR, and let a lifecycle rule move old files under logs/ further");
  }
}

}  // namespace

bool is_cold_class(std::string_view storage_class) {
  return storage_class == "GLACIER" || storage_class == "DEEP_ARCHIVE";
}

bool ObjectStore::upload(const Object& object, Overwrite overwrite, const std::function<void(Upload&)>& fill) {
  constexpr unsigned max_tries = 3;
  for (unsigned tries = 1;; ++tries) {
    try {
      const std::unique_ptr<Upload> started = start_upload(object, overwrite);
      fill(*started);
      return started->commit();
    } catch (const UploadLost&) {
      if (tries == max_tries) throw;
    }
  }
}

std::optional<Buffer> ObjectStore::read_whole(const Object& object, std::size_t limit) {
  if (object.size > limit) {
    throw Error(ErrorCode::unsupported, cat("the archive's ", printable(object.key), " is larger than the limit of ",
                                            limit, " bytes for such an object"));
  }
  Buffer content(object.size);
  return read(object.key, 0, content.bytes()) ? std::optional(std::move(content)) : std::nullopt;
}

Location Location::parse(std::string_view url, Options options) {
  constexpr std::string_view s3 = "s3://";
  constexpr std::string_view file = "file://";
  if (url.size() > max_size) reject_url(cat("it is longer than ", max_size, " bytes"));
  Location location{std::string(url.substr(0, url.find_last_not_of('/') + 1))};
  const std::string_view rest = std::string_view(location.url);
  if (url.starts_with(s3)) {
    split_bucket(rest.substr(std::min(rest.size(), s3.size())), location);
  } else if (url.starts_with(file)) {
    location.path = percent_decoded(rest.substr(std::min(rest.size(), file.size())));
    if (!location.path.starts_with('/')) reject_url("file:// must be followed by a directory's absolute path");
  } else {
    reject_url("it begins with neither s3:// nor file://");
  }
  if (std::ranges::any_of(location.path, [](unsigned char c) { return c < ' ' || c == 0x7F; })) {
    reject_url("it has a control character");
  }
  location.options = std::move(options);
  check_options(location);
  return location;
}

}  // namespace binvault::objectstore
