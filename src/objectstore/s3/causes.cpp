#include "objectstore/s3/causes.h"

#include <algorithm>
#include <array>

#include "base/cat.h"
#include "base/text.h"

namespace binvault::objectstore::s3 {
namespace {

using Cure = Cause::Cure;

struct KnownCause {
  std::string_view codes;  // Each between spaces. A number is a status, for a reply without a code that is known.
  std::string_view text;
  std::string_view hint;
  Cure cure;
};

constexpr auto known_causes = std::to_array<KnownCause>({
    {" NoSuchBucket ", "the bucket does not exist", "check the URL and the endpoint, or make the bucket", Cure::none},
    {" InvalidAccessKeyId ", "access is denied: the store does not know the credentials' access key",
     "check AWS_ACCESS_KEY_ID or the profile, and the endpoint", Cure::new_credentials},
    {" SignatureDoesNotMatch ", "access is denied: the credentials' secret key is wrong",
     "check AWS_SECRET_ACCESS_KEY or the profile", Cure::new_credentials},
    {" ExpiredToken InvalidToken InvalidTokenId TokenRefreshRequired ",
     "access is denied: the credentials' session token has expired or is wrong",
     "renew AWS_SESSION_TOKEN, or have a credential_process do so", Cure::new_credentials},
    {" RequestTimeTooSkewed ", "this host's clock is too far from the store's", "set the clock, as with NTP",
     Cure::none},
    {" AccessDenied AllAccessDisabled 401 403 ", "access is denied to these credentials",
     "reading takes s3:ListBucket and s3:GetObject; writing also s3:PutObject, s3:DeleteObject, "
     "s3:ListBucketMultipartUploads and s3:AbortMultipartUpload",
     Cure::new_credentials},
    {" PermanentRedirect TemporaryRedirect IllegalLocationConstraintException InvalidRegion 301 307 ",
     "the bucket is in another region, or at another endpoint", "check AWS_REGION and AWS_ENDPOINT_URL", Cure::none},
    {" InvalidObjectState ", "an object is in a storage class that cannot be read at once",
     "restore it in the store first", Cure::none},
    {" NotImplemented 501 ", "the store lacks a feature that the archive needs",
     "it must offer ListObjectsV2, DeleteObjects, multipart uploads and If-None-Match", Cure::none},
    {" SlowDown 429 ", "the store asks for fewer requests", "", Cure::time},
    {" BadDigest XAmzContentSHA256Mismatch IncompleteBody ", "the bytes were damaged on their way to the store", "",
     Cure::time},
    {" InternalError ServiceUnavailable RequestTimeout OperationAborted ConditionalRequestConflict 408 500 502 503 "
     "504 ",
     "the store is failing", "", Cure::time},
});

const KnownCause* find_cause(const std::string& code) {
  const auto* found = std::ranges::find_if(known_causes, [&](const KnownCause& known) {
    return known.codes.find(cat(' ', code, ' ')) != std::string::npos;
  });
  return found == known_causes.end() ? nullptr : found;
}

}  // namespace

Cause Cause::of(const http::TransportError& error) {
  switch (error.fault()) {
    case http::Fault::certificate:
      return {cat("the store's certificate is not trusted (", error.what(), ')'),
              "name its authority's certificate in AWS_CA_BUNDLE, and use the host name that it is made for"};
    case http::Fault::cancelled: return {cat("the store did not answer in time (", error.what(), ')')};
    case http::Fault::too_large: return {error.what()};
    default: return {cat("the store cannot be reached (", error.what(), ')'), "", Cure::time};
  }
}

Cause Cause::of(const http::Response& response, const Complaint& complaint, const std::string& region) {
  const std::string said = complaint.code.empty()
                               ? cat(" (HTTP ", response.status, ')')
                               : cat(" (", printable(complaint.code, 64), complaint.message.empty() ? "" : ": ",
                                     printable(complaint.message, 200), ')');
  const std::string actual = response.header("x-amz-bucket-region").value_or(complaint.region);
  const bool misdirected = response.status / 100 == 3 || response.status == 400;
  if (misdirected && !actual.empty() && actual != region) {
    return {cat("the bucket is in the region ", printable(actual, 64), ", not ", region, said),
            cat("set AWS_REGION=", printable(actual, 64))};
  }
  const KnownCause* known = find_cause(complaint.code);
  if (known == nullptr) known = find_cause(std::to_string(response.status));
  if (known != nullptr) return {cat(known->text, said), std::string(known->hint), known->cure};
  return {cat("the store refuses", said), "", response.ok() ? Cure::time : Cure::none};
}

}  // namespace binvault::objectstore::s3
