// What MinIO will not do on request. Each case sets its own endpoint, on loopback.

#include "objectstore/open/open_store.h"
#include "objectstore/s3/credentials.h"
#include "objectstore/s3/replies.h"
#include "objectstore/s3/settings.h"
#include "support/fixtures.h"
#include "support/scripted_http.h"
#include "support/test.h"

namespace binvault::test {
namespace {

using namespace objectstore;

/// The only `AWS_*` variables, until it goes.
class AwsVariables {
 public:
  explicit AwsVariables(const std::map<std::string, std::string>& values) {
    clear();
    ::setenv("AWS_CONFIG_FILE", "/dev/null", 1);
    ::setenv("AWS_SHARED_CREDENTIALS_FILE", "/dev/null", 1);
    for (const auto& [name, value] : values) ::setenv(("AWS_" + name).c_str(), value.c_str(), 1);
  }
  ~AwsVariables() { clear(); }

 private:
  static void clear() {
    Strings names;
    for (char** entry = environ; *entry != nullptr; ++entry) {
      if (const std::string line = *entry; line.starts_with("AWS_")) names.push_back(line.substr(0, line.find('=')));
    }
    for (const std::string& name : names) ::unsetenv(name.c_str());
  }
};

struct ScriptedBucket {
  ScriptedHttp server;
  AwsVariables variables{{{"ENDPOINT_URL", server.url()},
                          {"ACCESS_KEY_ID", "id"},
                          {"SECRET_ACCESS_KEY", "hush-key"},
                          {"SESSION_TOKEN", "hush-token"}}};
  std::shared_ptr<ObjectStore> store = open_store(Location::parse("s3://bucket/p"));

  explicit ScriptedBucket(Strings replies) : server(std::move(replies)) {}
  [[nodiscard]] Strings request_lines() const {
    Strings lines = server.requests();
    for (std::string& line : lines) line.erase(line.find(" HTTP/"));
    return lines;
  }
};

std::string ok(const std::string& body, const std::string& headers = {}) {
  return ScriptedHttp::reply(200, body, headers);
}
std::string failure(int status, const std::string& code, const std::string& message = {},
                    const std::string& headers = {}) {
  return ScriptedHttp::reply(status, "<Error><Code>" + code + "</Code><Message>" + message + "</Message></Error>",
                             headers);
}
std::string page(const std::string& key, const std::string& more) {
  return ok("<ListBucketResult><Contents><Key>" + key + "</Key><Size>3</Size></Contents>" + more +
            "</ListBucketResult>");
}
const std::string truncated = "<IsTruncated>true</IsTruncated>";
const std::string next_page = truncated + "<NextContinuationToken>a/+=</NextContinuationToken>";

TEST_CASE("a write is tried again after each failure that passes, with its checksum and its condition") {
  ScriptedBucket bucket(
      {failure(503, "SlowDown"), failure(409, "ConditionalRequestConflict"), failure(400, "BadDigest"), ok("")});
  CHECK(bucket.store->create("a b", to_bytes("abc")));
  CHECK(bucket.request_lines() == Strings(4, "PUT /bucket/p/a%20b"));
  for (const char* header :
       {"Content-MD5: kAFQmDzST7DWlj99KOF/cg==\r\n", "If-None-Match: *\r\n", "token: hush-token\r\n"}) {
    CHECK(bucket.server.requests().back().find(header) != std::string::npos);
  }
}

TEST_CASE("a refusal is not tried again, and names its cause and no secret") {
  const auto [reply, cause] = GENERATE(table<std::string, std::string>({
      {failure(403, "RequestTimeTooSkewed"), "clock is too far"},
      {failure(301, "PermanentRedirect", "", "x-amz-bucket-region: eu-north-1\r\n"), "set AWS_REGION=eu-north-1"},
      {failure(403, "AccessDenied", "hush-token or hush-key"),
       "access is denied to these credentials (AccessDenied: *** or ***)"},
      {failure(403, "InvalidObjectState"), "storage class"},
      {failure(404, "NoSuchBucket"), "the bucket does not exist"},
      {ScriptedHttp::reply(418, "<html>"), "the store refuses (HTTP 418)"},
  }));
  ScriptedBucket bucket({reply});
  std::array<std::uint8_t, 3> bytes{};
  CHECK_FAILS(bucket.store->read("a", 0, bytes), io, cause);
  CHECK(bucket.server.requests().size() == 1);
}

TEST_CASE("a refusal of HEAD, which has no body, gets its cause from a GET") {
  const auto [status, code, cause] = GENERATE(table<int, std::string, std::string>(
      {{400, "ExpiredToken", "session token has expired"}, {403, "RequestTimeTooSkewed", "clock is too far"}}));
  ScriptedBucket bucket({ScriptedHttp::reply(status, ""), failure(status, code)});
  CHECK_FAILS(bucket.store->describe("a"), io, cause);
  CHECK(bucket.request_lines() == Strings{"HEAD /bucket/p/a", "GET /bucket/p/a"});
}

TEST_CASE("a range that the store ignores or cuts short is never taken for the bytes") {
  ScriptedBucket bucket({GENERATE(ok("abc"), ScriptedHttp::reply(206, "ab", "Content-Range: bytes 5-7/9\r\n"))});
  std::array<std::uint8_t, 3> bytes{};
  CHECK_FAILS(bucket.store->read("a", 5, bytes), io, "did not send bytes 5-7");
}

TEST_CASE("a list goes through its pages, and one that cannot be finished fails") {
  ScriptedBucket whole({page("p/logs/a", next_page), ok("<ListBucketResult><Conte"), page("p/logs/b&amp;c", "")});
  const std::vector<Object> objects = whole.store->list("logs", "");
  REQUIRE(objects.size() == 2);
  CHECK(objects[1].key == "logs/b&c");
  CHECK(whole.request_lines().back() == "GET /bucket/?continuation-token=a%2F%2B%3D&list-type=2&prefix=p%2Flogs%2F");
  CHECK_FAILS(ScriptedBucket({page("p/logs/a", truncated)}).store->list("logs", ""), io, "no token for the rest");
  CHECK_FAILS(ScriptedBucket(Strings(2, page("p/logs/a", next_page))).store->list("logs", ""), io, "does not end");
}

TEST_CASE("an error inside a reply of 200 is an error") {
  ScriptedBucket bucket({ok("<DeleteResult><Error><Key>p/a</Key><Code>AccessDenied</Code></Error></DeleteResult>")});
  CHECK_FAILS(bucket.store->remove({"a"}), io, "access is denied");
}

TEST_CASE("a multipart upload whose end fails inside a 200 is aborted, like the one that a killed writer left") {
  const std::string closing = "Connection: close\r\n";  // The server takes one connection at a time.
  const std::string left = "<Upload><Key>p/big</Key><UploadId>old</UploadId></Upload>";
  const std::string of_another = "<Upload><Key>p/bigger</Key><UploadId>other</UploadId></Upload>";
  ScriptedBucket bucket(
      {ok("<ListMultipartUploadsResult>" + left + of_another + "</ListMultipartUploadsResult>"), ok(""),
       ok("<InitiateMultipartUploadResult><UploadId>new</UploadId></InitiateMultipartUploadResult>", closing),
       ok("", "ETag: \"1\"\r\n" + closing), ok("", "ETag: \"2\"\r\n" + closing),
       ok("  <Error><Code>InternalError</Code></Error>"), failure(200, "AccessDenied"), ok("")});
  const std::string content((8 << 20) + 1, 'x');
  auto upload = bucket.store->begin_upload({"big", content.size()});
  upload->write(to_bytes(content));
  CHECK_FAILS(upload->commit(), io, "access is denied");
  upload.reset();
  const Strings lines = bucket.request_lines();
  REQUIRE(lines.size() == 8);
  CHECK(lines[1] == "DELETE /bucket/p/big?uploadId=old");
  CHECK(lines[6] == "POST /bucket/p/big?uploadId=new");
  CHECK(lines[7] == "DELETE /bucket/p/big?uploadId=new");
}

TEST_CASE("a bucket's address follows AWS's conventions") {
  const auto address = [](const std::string& bucket, const std::map<std::string, std::string>& values,
                          s3::Section profile = {}) {
    const AwsVariables variables(values);
    return s3::Settings::find(bucket, {"default", std::move(profile)}).bucket_url;
  };
  CHECK(address("logs", {{"REGION", "eu-west-1"}}) == "https://logs.s3.eu-west-1.amazonaws.com");
  CHECK(address("my.logs", {}, {{"region", "cn-north-1"}}) == "https://s3.cn-north-1.amazonaws.com.cn/my.logs");
  CHECK(address("logs", {{"ENDPOINT_URL", "http://a"}, {"ENDPOINT_URL_S3", "http://b:1/"}}) == "http://b:1/logs");
  CHECK(address("logs", {{"ENDPOINT_URL", "http://a"}}, {{"s3.addressing_style", "virtual"}}) == "http://logs.a");
  CHECK_FAILS(address("logs", {}), invalid_argument, "a region or an endpoint");
  CHECK_FAILS(address("logs", {{"REGION", "a.example/"}}), invalid_argument, "no region");
  CHECK_FAILS(address("logs", {{"ENDPOINT_URL", "a:9000"}}), invalid_argument, "http://HOST:PORT");
}

TEST_CASE("AWS's files are read as people save them") {
  const std::string text =
      "\xEF\xBB\xBF; note\r\n[profile  a ] # x\r\n  Region=r\r\n  s3 =\r\n    b = c=d\r\n  e = f\r";
  const s3::Section expected{{"region", "r"}, {"s3.b", "c=d"}, {"e", "f"}};
  CHECK(s3::parse_sections(to_bytes(text), "config").at("profile a") == expected);
  CHECK_FAILS(s3::parse_sections(to_bytes("[a]\r\n\r\nhush"), "config"), invalid_argument, "config, line 3: this is");
}

TEST_CASE("a credential process runs again when its answer has expired, and not before") {
  const TempDir directory;
  const auto answer = [&](const std::string& id, const std::string& expiration) {
    write_bytes(directory / "answer", R"({"Version": 1, "AccessKeyId": ")" + id +
                                          R"(", "SecretAccessKey": "s", "Expiration": ")" + expiration + "\"}");
  };
  write_bytes(directory / "config", "[default]\ncredential_process = cat " + (directory / "answer").string());
  const AwsVariables variables({{"CONFIG_FILE", directory / "config"}, {"PROFILE", "default"}});
  s3::CredentialSource source(s3::Profile::load(), [] { return false; });
  answer("first", "2001-01-01T00:00:00Z");
  CHECK(source.get()->access_key == "first");
  answer("second", "9999-01-01T00:00:00.5+02:00");
  CHECK(source.get()->access_key == "second");
  answer("third", "soon");
  CHECK(source.get()->access_key == "second");
  CHECK_FAILS(source.replace(source.get()), io, "Expiration");
}

}  // namespace
}  // namespace binvault::test
