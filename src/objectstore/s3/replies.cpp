#include "objectstore/s3/replies.h"

#include <algorithm>
#include <array>
#include <pugixml.hpp>
#include <sstream>

#include "base/cat.h"
#include "base/text.h"
#include "base/time_text.h"
#include "binvault/error.h"

namespace binvault::objectstore::s3 {
namespace {

/// Null unless the text is a whole document. While S3 works on a request, it sends spaces ahead of the reply.
pugi::xml_node load_xml(pugi::xml_document& document, std::string_view xml) {
  xml = trim(xml);
  return document.load_buffer(xml.data(), xml.size()) ? document.document_element() : pugi::xml_node();
}

[[noreturn]] void reject_reply(std::string_view cause) {
  throw Error(ErrorCode::io, cat("its reply is not S3's: ", cause), "check AWS_ENDPOINT_URL, and any proxy on the way");
}

pugi::xml_node expect_root(pugi::xml_document& document, std::string_view xml, std::string_view name) {
  const pugi::xml_node root = load_xml(document, xml);
  if (root.name() != name) reject_reply(cat("it is no whole ", name));
  return root;
}

bool is_truncated(const pugi::xml_node& page) { return page.child("IsTruncated").text().as_bool(); }

std::string text_of(const pugi::xml_document& document) {
  std::ostringstream out;
  document.save(out, "", pugi::format_raw);
  return out.str();
}

using Remedy = Cause::Remedy;

struct KnownCause {
  std::string_view codes;  // S3 error codes between spaces. A number is an HTTP status, used if no code matches.
  std::string_view text;
  std::string_view hint;
  Remedy remedy;
};

constexpr auto known_causes = std::to_array<KnownCause>({
    {" NoSuchBucket ", "the bucket does not exist", "check the URL and the endpoint, or make the bucket", Remedy::none},
    {" InvalidAccessKeyId ", "access is denied: the store does not know the credentials' access key",
     "check AWS_ACCESS_KEY_ID or the profile, and the endpoint", Remedy::new_credentials},
    {" SignatureDoesNotMatch ", "access is denied: the credentials' secret key is wrong",
     "check AWS_SECRET_ACCESS_KEY or the profile", Remedy::new_credentials},
    {" ExpiredToken InvalidToken InvalidTokenId TokenRefreshRequired ",
     "access is denied: the credentials' session token has expired or is wrong",
     "renew AWS_SESSION_TOKEN, or have a credential_process do so", Remedy::new_credentials},
    {" RequestTimeTooSkewed ", "this host's clock is too far from the store's", "set the clock, as with NTP",
     Remedy::none},
    {" AccessDenied AllAccessDisabled 401 403 ", "access is denied to these credentials",
     "reading takes s3:ListBucket and s3:GetObject; writing also s3:PutObject, s3:DeleteObject, "
     "s3:ListBucketMultipartUploads and s3:AbortMultipartUpload",
     Remedy::new_credentials},
    {" PermanentRedirect TemporaryRedirect IllegalLocationConstraintException InvalidRegion 301 307 ",
     "the bucket is in another region, or at another endpoint", "check AWS_REGION and AWS_ENDPOINT_URL", Remedy::none},
    {" InvalidObjectState ", "an object is in a storage class that cannot be read at once",
     "restore it in the store first", Remedy::none},
    {" NotImplemented 501 ", "the store lacks a feature that the archive needs",
     "it must offer ListObjectsV2, DeleteObjects, multipart uploads and If-None-Match", Remedy::none},
    {" SlowDown 429 ", "the store asks for fewer requests", "", Remedy::time},
    {" BadDigest XAmzContentSHA256Mismatch IncompleteBody ", "the bytes were damaged on their way to the store", "",
     Remedy::time},
    {" InternalError ServiceUnavailable RequestTimeout OperationAborted ConditionalRequestConflict 408 500 502 503 "
     "504 ",
     "the store is failing", "", Remedy::time},
});

const KnownCause* find_cause(const std::string& code) {
  const auto* found = std::ranges::find_if(known_causes, [&](const KnownCause& known) {
    return known.codes.find(cat(' ', code, ' ')) != std::string::npos;
  });
  return found == known_causes.end() ? nullptr : found;
}

}  // namespace

std::optional<Complaint> Complaint::parse(std::string_view xml) {
  pugi::xml_document document;
  pugi::xml_node error = load_xml(document, xml);
  if (std::string_view(error.name()) == "DeleteResult") {
    error = error.find_child([](const pugi::xml_node& node) {
      return std::string_view(node.name()) == "Error" && std::string_view(node.child_value("Code")) != "NoSuchKey";
    });
  }
  if (std::string_view(error.name()) != "Error") return std::nullopt;
  return Complaint{error.child_value("Code"), error.child_value("Message"), error.child_value("Region")};
}

ObjectPage ObjectPage::parse(std::string_view xml) {
  pugi::xml_document document;
  const pugi::xml_node root = expect_root(document, xml, "ListBucketResult");
  ObjectPage page;
  for (const pugi::xml_node entry : root.children("Contents")) {
    const auto size = parse_number<std::int64_t>(entry.child_value("Size"));
    if (!size || *size < 0) reject_reply("an object in its list has no size");
    page.objects.push_back({entry.child_value("Key"), static_cast<std::uint64_t>(*size),
                            parse_utc_time(entry.child_value("LastModified")).value_or(std::chrono::sys_seconds{})});
  }
  if (!is_truncated(root)) return page;
  page.next = root.child_value("NextContinuationToken");
  if (page.next.empty()) reject_reply("its list is cut short, and has no token for the rest");
  return page;
}

UploadPage UploadPage::parse(std::string_view xml) {
  pugi::xml_document document;
  const pugi::xml_node root = expect_root(document, xml, "ListMultipartUploadsResult");
  UploadPage page{.truncated = is_truncated(root)};
  for (const pugi::xml_node entry : root.children("Upload")) {
    page.uploads.push_back({entry.child_value("Key"), entry.child_value("UploadId")});
  }
  return page;
}

std::string parse_upload_id(std::string_view xml) {
  pugi::xml_document document;
  std::string id = expect_root(document, xml, "InitiateMultipartUploadResult").child_value("UploadId");
  if (id.empty()) reject_reply("it gives the upload no id");
  return id;
}

bool is_document(std::string_view xml, const char* root) {
  pugi::xml_document document;
  return std::string_view(load_xml(document, xml).name()) == root;
}

std::string removal_request(std::span<const std::string> keys) {
  pugi::xml_document document;
  pugi::xml_node root = document.append_child("Delete");
  root.append_child("Quiet").text() = true;
  for (const std::string& key : keys) root.append_child("Object").append_child("Key").text() = key.c_str();
  return text_of(document);
}

std::string completion_request(std::span<const std::string> etags) {
  pugi::xml_document document;
  pugi::xml_node root = document.append_child("CompleteMultipartUpload");
  unsigned number = 0;
  for (const std::string& etag : etags) {
    pugi::xml_node part = root.append_child("Part");
    part.append_child("PartNumber").text() = ++number;
    part.append_child("ETag").text() = etag.c_str();
  }
  return text_of(document);
}

Cause Cause::of(const http::TransportError& error) {
  switch (error.fault()) {
    case http::Fault::certificate:
      return {cat("the store's certificate is not trusted (", error.what(), ')'),
              "name its authority's certificate in AWS_CA_BUNDLE, and use the host name that it is made for"};
    case http::Fault::cancelled: return {cat("the store did not answer in time (", error.what(), ')')};
    case http::Fault::too_large: return {error.what()};
    default: return {cat("the store cannot be reached (", error.what(), ')'), "", Remedy::time};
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
  if (known != nullptr) return {cat(known->text, said), std::string(known->hint), known->remedy};
  return {cat("the store refuses", said), "", response.ok() ? Remedy::time : Remedy::none};
}

}  // namespace binvault::objectstore::s3
