#include "objectstore/s3/reads.h"

#include "base/cat.h"
#include "base/text.h"

namespace binvault::objectstore::s3 {
namespace {

Call call_for_object(const Connection& connection, const char* method, const std::string& key,
                     const std::string& version) {
  Call call{.method = method, .key = connection.prefix() + key, .tolerated = {404}};
  if (!version.empty()) call.query["versionId"] = version;
  return call;
}

std::string quoted_for_shell(std::string_view text) {
  std::string word = "'";
  for (const char character : text) word += character == '\'' ? "'\\''" : std::string(1, character);
  return word + '\'';
}

[[noreturn]] void throw_cold(const Connection& connection, const std::string& key, const std::string& version) {
  const Location& location = connection.location();
  throw ColdObject(cat("cannot read ", location.url, '/', printable(key),
                       ": it is in cold storage, a storage class that cannot be read at once (InvalidObjectState)"),
                   cat("restore it, and try again when that has ended, which can take hours: aws s3api restore-object "
                       "--bucket ",
                       location.bucket, " --key ", quoted_for_shell(connection.prefix() + printable(key)),
                       version.empty() ? "" : " --version-id " + quoted_for_shell(printable(version)),
                       " --restore-request Days=7 (for Intelligent-Tiering, '{}' in place of Days=7)"));
}

}  // namespace

std::optional<Object> describe_object(Connection& connection, const std::string& key, const std::string& version) {
  const Call call = call_for_object(connection, "HEAD", key, version);
  const http::Response response = connection.send(call);
  if (!response.ok()) return std::nullopt;
  const auto size = parse_number(response.header("Content-Length").value_or(""));
  if (!size) connection.fail(call, {"its reply is not S3's: it gives an object no size"});
  const auto time = parse_number<std::uint32_t>(response.header(modified_header).value_or(""));
  return Object{key, *size, std::chrono::sys_seconds(std::chrono::seconds(time.value_or(0))),
                bare_etag(response.header("ETag").value_or("")),
                is_cold_class(response.header("x-amz-storage-class").value_or("")) ||
                    response.header("x-amz-archive-status").has_value()};
}

bool read_object(Connection& connection, const std::string& key, std::uint64_t offset, MutableBytes out,
                 const std::string& version) {
  if (out.empty()) return describe_object(connection, key, version).has_value();
  const std::string range = cat(offset, '-', offset + out.size() - 1);
  Call call = call_for_object(connection, "GET", key, version);
  call.headers = {{"Range", "bytes=" + range}};
  call.into = out;
  http::Response response;
  try {
    response = connection.send(call);
  } catch (const Refused& refused) {
    if (refused.complaint() == "InvalidObjectState") throw_cold(connection, key, version);
    throw;
  }
  if (!response.ok()) return false;
  const bool in_place = offset == 0 || response.header("Content-Range").value_or("").starts_with("bytes " + range);
  if (!in_place || response.received != out.size()) {
    connection.fail(call, {cat("it did not send bytes ", range, " of ", printable(key))});
  }
  return true;
}

}  // namespace binvault::objectstore::s3
