// What MinIO will not do on request. Each case sets its own endpoint, on loopback.

#include <random>

#include "base/cat.h"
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
  std::shared_ptr<ObjectStore> store;

  explicit ScriptedBucket(Strings replies, Options options = {})
      : server(std::move(replies)), store(open_store(Location::parse("s3://bucket/p", std::move(options)))) {}
  [[nodiscard]] bool sent(std::size_t request, const std::string& text) const {
    return server.requests().at(request).find(text) != std::string::npos;
  }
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

TEST_CASE("a denial is shown to its last word") {
  ScriptedBucket bucket({failure(403, "AccessDenied", std::string(3000, 'a') + " with an explicit deny in a policy")});
  CHECK_FAILS(bucket.store->create("a", {}), io, "a with an explicit deny in a policy)");
}

TEST_CASE("cold storage and a refused removal have errors of their own") {
  std::array<std::uint8_t, 3> bytes{};
  const std::string cold = failure(403, "InvalidObjectState");
  CHECK_THROWS_AS(ScriptedBucket({cold}).store->read("logs/a", 0, bytes), ColdObject);
  CHECK_FAILS(ScriptedBucket({cold}).store->read("logs/a", 0, bytes), io,
              "s3://bucket/p/logs/a: it is in cold storage");
  CHECK_FAILS(ScriptedBucket({cold}).store->read("logs/a", 0, bytes), io,
              "restore-object --bucket bucket --key 'p/logs/a'");
  const auto in_result = [](const std::string& code) {
    return ok("<DeleteResult><Error><Code>" + code + "</Code></Error></DeleteResult>");
  };
  for (const std::string& reply :
       {failure(403, "AccessDenied"), in_result("AccessDenied"), in_result("InvalidRequest")}) {
    CHECK_THROWS_AS(ScriptedBucket({reply}).store->remove({"a"}), RemovalRefused);
  }
}

TEST_CASE("a store without DeleteObjects is asked for one key at a time") {
  ScriptedBucket bucket({failure(400, "NotImplemented"), ok(""), failure(404, "NoSuchKey")});
  bucket.store->remove({"a", "b"});
  CHECK(bucket.request_lines() == Strings{"POST /bucket/?delete=", "DELETE /bucket/p/a", "DELETE /bucket/p/b"});
}

TEST_CASE("a denied key is missing only if a listing lacks it") {
  const std::string denied = failure(403, "AccessDenied");
  ScriptedBucket bucket({page("p/logs/a", ""), denied, page("p/logs/bb", ""), denied, page("p/logs/a", "")});
  std::array<std::uint8_t, 3> bytes{};
  CHECK(bucket.store->list("logs", "").size() == 1);
  CHECK_FALSE(bucket.store->read("logs/b", 0, bytes));
  CHECK_FAILS(bucket.store->read("logs/a", 0, bytes), io, "access is denied");
}

TEST_CASE("a list with a limit goes past pages of delete markers, and stops when it has enough") {
  ScriptedBucket bucket({ok("<ListBucketResult>" + next_page + "</ListBucketResult>"),
                         page("p/tail/\xC3\xBC +", truncated + "<NextContinuationToken>b</NextContinuationToken>")});
  CHECK(bucket.store->list_first("tail", "tail/a +", 1).at(0).key == "tail/\xC3\xBC +");
  CHECK(bucket.request_lines().at(0) ==
        "GET /bucket/?list-type=2&max-keys=1&prefix=p%2Ftail%2F&start-after=p%2Ftail%2Fa%20%2B");
  CHECK(bucket.request_lines().size() == 2);
}

TEST_CASE("every write asks for the encryption and has a checksum, and only an upload has the storage class") {
  ScriptedBucket bucket(Strings(3, ok("")), {"aws:kms", "alias/logs", "STANDARD_IA"});
  CHECK(bucket.store->create("a", {}));
  bucket.store->replace("a", to_bytes("abc"));
  CHECK(bucket.store->upload({"b", 1}, Overwrite::no, [](Upload& upload) { upload.write(to_bytes("b")); }));
  for (const std::size_t request : {0U, 1U, 2U}) {
    CHECK(bucket.sent(request, "x-amz-server-side-encryption: aws:kms\r\n"));
    CHECK(bucket.sent(request, "x-amz-server-side-encryption-aws-kms-key-id: alias/logs\r\n"));
    CHECK(bucket.sent(request, "Content-MD5: "));
    CHECK(bucket.sent(request, "If-None-Match: *") == (request != 1));
    CHECK(bucket.sent(request, "x-amz-storage-class: STANDARD_IA\r\n") == (request == 2));
  }
  CHECK_FAILS(Location::parse("s3://bucket", {"AES256", "key"}), invalid_argument, "aws:kms");
  CHECK_FAILS(Location::parse("s3://bucket", {.storage_class = "GLACIER"}), invalid_argument, "read back");
  CHECK_FAILS(Location::parse("file:///a", {"AES256"}), invalid_argument, "is a directory");
}

TEST_CASE("where a condition gets 501, a write looks for the key first") {
  ScriptedBucket bucket({failure(501, "NotImplemented"), ScriptedHttp::reply(404, ""), ok(""), ok("")});
  CHECK(bucket.store->create("a", {}));
  CHECK_FALSE(bucket.store->create("a", {}));
  CHECK(bucket.request_lines() ==
        Strings{"PUT /bucket/p/a", "HEAD /bucket/p/a", "PUT /bucket/p/a", "HEAD /bucket/p/a"});
}

TEST_CASE("a probe reports just the conditions that the store honours") {
  const std::string taken = failure(412, "PreconditionFailed");
  const std::string begun = ok("<InitiateMultipartUploadResult><UploadId>u</UploadId></InitiateMultipartUploadResult>");
  const std::string part = ok("", "ETag: 1\r\n");
  const std::string completed = ok("<CompleteMultipartUploadResult/>");
  const auto [replies, create, upload] = GENERATE_COPY(table<Strings, bool, bool>({
      {{taken, begun, part, taken, ok("")}, true, true},
      {{taken, begun, part, completed}, true, false},
      {{taken, begun, part, failure(409, "ConditionalRequestConflict"), ok("")}, true, false},
      {{ok(""), taken, begun, part, ok("")}, true, false},
      {{ok(""), failure(400, "InvalidRequest"), ok(""), begun, part, ok("")}, false, false},
  }));
  Strings all{ok(""), page("p/probe/kept", ""), ok("binvault probe 1\n")};
  all.insert(all.end(), replies.begin(), replies.end());
  ScriptedBucket bucket(all);
  const Guarantees found = bucket.store->probe(false);
  CHECK(found.exclusive_create == create);
  CHECK(found.exclusive_upload == upload);
  CHECK(bucket.request_lines().size() == all.size());
}

TEST_CASE("a probe names a store that hides or changes what was written") {
  CHECK_FAILS(ScriptedBucket({ok(""), ok("<ListBucketResult/>")}).store->probe(false), io, "did not list it");
  CHECK_FAILS(ScriptedBucket({ok(""), page("p/probe/kept", ""), ok("binvault probe 2\n")}).store->probe(false), io,
              "other bytes");
}

TEST_CASE("an upload begins anew after a conflict at its end") {
  const std::string closing = "Connection: close\r\n";
  Strings replies;
  for (const std::string& end :
       {failure(GENERATE(409, 200), "ConditionalRequestConflict"), ok("<CompleteMultipartUploadResult/>")}) {
    replies.insert(
        replies.end(),
        {ok("<ListMultipartUploadsResult/>"),
         ok("<InitiateMultipartUploadResult><UploadId>u</UploadId></InitiateMultipartUploadResult>", closing),
         ok("", "ETag: 1\r\n" + closing), ok("", "ETag: 2\r\n" + closing), end, ok("")});
  }
  ScriptedBucket bucket(replies);
  const std::string content((8 << 20) + 1, 'x');
  CHECK(bucket.store->upload({"big", content.size()}, Overwrite::no,
                             [&](Upload& upload) { upload.write(to_bytes(content)); }));
  CHECK(std::ranges::count(bucket.request_lines(), "POST /bucket/p/big?uploads=") == 2);
}

const std::string versioned = ok("<VersioningConfiguration><Status>Enabled</Status></VersioningConfiguration>");

struct Change {
  std::string key;
  int millisecond;
  bool deletes;
  int id;
};

/// The pages of a list of versions. Some stores put a page's delete markers apart from its versions.
Strings version_pages(std::vector<Change> changes, std::size_t page_size, bool markers_apart) {
  std::ranges::sort(changes,
                    [](const Change& a, const Change& b) { return std::tie(a.key, b.id) < std::tie(b.key, a.id); });
  Strings pages;
  for (std::size_t first = 0; first < changes.size(); first += page_size) {
    const std::size_t end = std::min(changes.size(), first + page_size);
    std::string markers, versions;
    for (const Change& change : std::span(changes).subspan(first, end - first)) {
      const char* tag = change.deletes ? "DeleteMarker" : "Version";
      (change.deletes && markers_apart ? markers : versions) +=
          cat('<', tag, "><Key>p/", change.key, "</Key><VersionId>", change.id, "</VersionId><Size>", change.id,
              "</Size><LastModified>1970-01-01T00:00:0", change.millisecond / 1000, '.',
              std::to_string(1000 + change.millisecond % 1000).substr(1), "Z</LastModified></", tag, '>');
    }
    const Change& last = changes[end - 1];
    const std::string more = cat(truncated, "<NextKeyMarker>p/", last.key, "</NextKeyMarker><NextVersionIdMarker>",
                                 last.id, "</NextVersionIdMarker>");
    pages.push_back(
        ok(cat("<ListVersionsResult>", markers, versions, end < changes.size() ? more : "", "</ListVersionsResult>")));
  }
  return pages;
}

void check_random_history(unsigned seed) {
  CAPTURE(seed);
  std::mt19937 random(seed);
  const auto below = [&](int limit) { return static_cast<int>(random() % static_cast<unsigned>(limit)); };
  const bool markers_apart = seed % 2 == 0;
  std::vector<Change> changes;
  // Equal times are told apart by the order of the list, so they need a store that keeps it.
  for (int id = 1, time = 0; id <= 30; ++id, time += markers_apart ? 1 + below(300) : 250 * below(2)) {
    changes.push_back({cat("logs/", below(6)), time, below(3) == 0, id});
  }
  const int as_of = changes.at(static_cast<std::size_t>(below(30))).millisecond - below(2);
  std::map<std::string, std::uint64_t> expected;
  for (const Change& change : changes) {
    if (change.millisecond > as_of) break;
    expected[change.key] = static_cast<std::uint64_t>(change.id);
    if (change.deletes) expected.erase(change.key);
  }

  Strings replies = version_pages(changes, 1U + random() % 12, markers_apart);
  replies.insert(replies.begin(), versioned);
  replies.resize(replies.size() + expected.size(), ok("x"));
  ScriptedBucket bucket(replies, {.as_of = Instant(std::chrono::milliseconds(as_of))});
  std::map<std::string, std::uint64_t> found;
  for (const Object& object : bucket.store->list("logs", "")) found[object.key] = object.size;
  REQUIRE(found == expected);
  for (const auto& [key, id] : expected) {
    std::array<std::uint8_t, 1> byte{};
    CHECK(bucket.store->read(key, 0, byte));
    CHECK(bucket.request_lines().back() == cat("GET /bucket/p/", key, "?versionId=", id));
  }
}

TEST_CASE("a bucket as of any time has what a replay of its changes up to that time leaves") {
  for (unsigned seed = 0; seed < 40; ++seed) check_random_history(seed);
}

TEST_CASE("only a bucket with versions is read as of a time, and it is never written") {
  const Options past{.as_of = Instant()};
  CHECK_FAILS(Location::parse("file:///a", past), invalid_argument, "keeps no versions");
  CHECK_FAILS(ScriptedBucket({ok("<VersioningConfiguration/>")}, past).store->list("logs", ""), io,
              "keeps no versions");
  const std::string unversioned =
      ok("<ListVersionsResult><Version><Key>p/a</Key><VersionId>null</VersionId><Size>1</Size>"
         "<LastModified>2020-01-01T00:00:00Z</LastModified></Version></ListVersionsResult>");
  const std::string denied = failure(403, "AccessDenied");
  CHECK_FAILS(ScriptedBucket({denied, unversioned}, past).store->list("logs", ""), io, "keeps no versions");
  CHECK_FAILS(ScriptedBucket({versioned, denied}, past).store->list("logs", ""), io, "s3:ListBucketVersions");
  CHECK_FAILS(ScriptedBucket({}, past).store->remove({"a"}), io, "as it was");
}

TEST_CASE("an inline comment or a no-break space is named, if it is in a setting that counts") {
  const TempDir directory;
  const auto region_in = [&](const std::string& text, const std::string& outranking = {}) {
    write_bytes(directory / "config", text);
    const AwsVariables variables({{"CONFIG_FILE", directory / "config"}, {"PROFILE", "a"}, {"REGION", outranking}});
    return s3::Settings::find("logs", s3::Profile::load()).region;
  };
  const std::string space = "\xC2\xA0";
  for (const std::string comment : {" # Ireland", "\t;Ireland"}) {
    CHECK_FAILS(region_in("[profile a]\nregion = r" + comment), invalid_argument,
                "config, line 2: the value of region has an inline comment");
  }
  for (const std::string& line :
       {"region" + space + "= r", "region =" + space + "r", "region = r" + space, space + "region = r"}) {
    CHECK_FAILS(region_in("[profile a]\n" + line), invalid_argument, "config, line 2: it has a no-break space");
  }
  CHECK_FAILS(region_in("[profile" + space + "a]\nregion = r"), invalid_argument, "line 1: it has a no-break space");
  CHECK_FAILS(region_in("[profile a]", "r" + space), invalid_argument, "AWS_REGION has a no-break space");
  CHECK(region_in("[profile b]\nregion = s # x\n[profile a] # x\n#" + space + "x\noutput = json # x\nregion = r") ==
        "r");
  CHECK(region_in("[profile a]\nregion = s # x", "r") == "r");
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
