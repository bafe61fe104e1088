#include "http/signature.h"

#include "support/test.h"

namespace binvault::test {
namespace {

using namespace std::chrono_literals;

const Secret example_key(std::string_view("wJalrXUtnFEMI/K7MDENG/bPxRfiCYEXAMPLEKEY"));
const std::string example_bucket = "https://examplebucket.s3.amazonaws.com";

/// With the credentials and the time of the examples in S3's API reference.
std::map<std::string, std::string> sign_example(http::Request request, bool for_google = false) {
  request.signature = {"us-east-1", for_google ? "storage" : "s3", "AKIAIOSFODNN7EXAMPLE", &example_key, true,
                       for_google};
  const http::Headers headers = http::signed_headers(request, std::chrono::sys_days(2013y / 5 / 24));
  return {headers.begin(), headers.end()};
}

std::string proof_of(const http::Request& request) {
  const std::string authorization = sign_example(request).at("Authorization");
  return authorization.substr(authorization.rfind('=') + 1);
}

TEST_CASE("signatures are those of Amazon's published examples") {
  CHECK(sign_example({.url = example_bucket + "/test.txt", .headers = {{"Range", "bytes=0-9"}}}).at("Authorization") ==
        "AWS4-HMAC-SHA256 Credential=AKIAIOSFODNN7EXAMPLE/20130524/us-east-1/s3/aws4_request, "
        "SignedHeaders=host;range;x-amz-content-sha256;x-amz-date, "
        "Signature=f0e8bdb87c964420e857bd35b5d6ed310bd44f0170aba48dd91039c6036bdb41");
  CHECK(proof_of({.method = "PUT",
                  .url = example_bucket + "/test%24file.text",
                  .headers = {{"x-amz-storage-class", "REDUCED_REDUNDANCY"}, {"Date", "Fri, 24 May 2013 00:00:00 GMT"}},
                  .body = to_bytes("Welcome to Amazon S3.")}) ==
        "98ad721746da40c64f1a55b78f14c238d841ea1380cd77a1b5971af0ece108bd");
  CHECK(proof_of({.url = example_bucket + "/?lifecycle"}) ==
        "fea454ca298b7da1c68078a5d1bdbfbbe0d65c699e0f91ac7a200a0136783543");
  CHECK(proof_of({.url = example_bucket + "/?max-keys=2&prefix=J"}) ==
        "34b48302e7b5fa45bde8084f4b7868a86f0a534bc59db6670ed5711ef69dc6f7");
}

TEST_CASE("a signature depends on what a request means, and not on how it is spelled") {
  CHECK(proof_of({.url = example_bucket + ":443?prefix=J&max-keys=2"}) ==
        proof_of({.url = example_bucket + "/?max-keys=2&prefix=J"}));
  CHECK(proof_of({.url = example_bucket, .headers = {{"A", " b   c "}}}) ==
        proof_of({.url = example_bucket, .headers = {{"a", "b c"}}}));
  CHECK(proof_of({.url = example_bucket + "/?token=a%2Bb"}) != proof_of({.url = example_bucket + "/?token=a%20b"}));
  CHECK(sign_example({.url = "http://[::1]:9000/a"}).at("Host") == "[::1]:9000");
}

TEST_CASE("a header whose name begins another's is signed before it") {
  const auto headers = sign_example({.url = example_bucket, .headers = {{"x-amz-a-b", "1"}, {"x-amz-a", "2"}}});
  CHECK(headers.at("Authorization").find("=host;x-amz-a;x-amz-a-b;x-amz-content") != std::string::npos);
}

TEST_CASE("a request in Google's terms has none of Amazon's headers") {
  const auto headers = sign_example({.url = example_bucket, .headers = {{"x-amz-meta-mtime", "1"}}}, true);
  CHECK(headers.at("Authorization")
            .starts_with("GOOG4-HMAC-SHA256 Credential=AKIAIOSFODNN7EXAMPLE/20130524/us-east-1/storage/goog4_request, "
                         "SignedHeaders=host;x-goog-content-sha256;x-goog-date;x-goog-meta-mtime, "));
  for (const auto& [name, value] : headers) CHECK_FALSE(name.starts_with("x-amz-"));
}

}  // namespace
}  // namespace binvault::test
