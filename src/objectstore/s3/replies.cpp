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

Object listed_object(const pugi::xml_node& entry) {
  const auto size = parse_number<std::int64_t>(entry.child_value("Size"));
  if (!size || *size < 0) reject_reply("an object in its list has no size");
  return {entry.child_value("Key"), static_cast<std::uint64_t>(*size),
          parse_utc_time(entry.child_value("LastModified")).value_or(std::chrono::sys_seconds{}),
          bare_etag(entry.child_value("ETag")), is_cold_class(entry.child_value("StorageClass"))};
}

Instant time_of_version(std::string_view text) {
  const auto second = parse_utc_time(text);
  if (!second) reject_reply("a version in its list has no time");
  std::string_view fraction = text.substr(std::min(text.find('.'), text.size() - 1) + 1);
  fraction = fraction.substr(0, fraction.find_first_not_of("0123456789"));
  return *second + std::chrono::milliseconds(parse_number<int>(cat(fraction, "000").substr(0, 3)).value_or(0));
}

std::string text_of(const pugi::xml_document& document) {
  std::ostringstream out;
  document.save(out, "", pugi::format_raw);
  return out.str();
}

/// A denial says why only at its end, after names that can each have two thousand characters.
constexpr std::size_t max_complaint_size = 16U << 10;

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
     "reading takes s3:ListBucket and s3:GetObject; writing also s3:PutObject, s3:DeleteObject (unless append-only), "
     "s3:ListBucketMultipartUploads and s3:AbortMultipartUpload; a bucket may also demand --sse, or rights to its KMS "
     "key",
     Remedy::new_credentials},
    {" PermanentRedirect TemporaryRedirect IllegalLocationConstraintException InvalidRegion 301 307 ",
     "the bucket is in another region, or at another endpoint", "check AWS_REGION and AWS_ENDPOINT_URL", Remedy::none},
    {" InvalidObjectState ", "an object is in a storage class that cannot be read at once",
     "restore it in the store first", Remedy::none},
    {" NotImplemented 501 ", "the store lacks a feature that the archive needs",
     "it must offer ListObjectsV2 and multipart uploads, and any server-side encryption that is asked for",
     Remedy::none},
    {" InvalidStorageClass ", "the store does not have that storage class", "check --storage-class", Remedy::none},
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

bool is_lock_complaint(std::string_view code) {
  return code == "InvalidRequest" || code == "ObjectLocked" || code == "MethodNotAllowed";
}

int status_of(const http::Response& response, const Complaint& complaint) {
  if (complaint.code == "PreconditionFailed") return 412;
  if (complaint.code == "NotImplemented") return 501;
  if (!response.ok()) return response.status;
  if (complaint.code == "AccessDenied") return 403;
  if (complaint.code == "NoSuchUpload") return 404;
  return complaint.code == "ConditionalRequestConflict" ? 409 : response.status;
}

ObjectPage ObjectPage::parse(std::string_view xml) {
  pugi::xml_document document;
  const pugi::xml_node root = expect_root(document, xml, "ListBucketResult");
  ObjectPage page;
  for (const pugi::xml_node entry : root.children("Contents")) page.objects.push_back(listed_object(entry));
  if (!is_truncated(root)) return page;
  page.next = root.child_value("NextContinuationToken");
  if (page.next.empty()) reject_reply("its list is cut short, and has no token for the rest");
  return page;
}

VersionPage VersionPage::parse(std::string_view xml) {
  pugi::xml_document document;
  const pugi::xml_node root = expect_root(document, xml, "ListVersionsResult");
  VersionPage page;
  for (const pugi::xml_node entry : root.children()) {
    const bool is_marker = std::string_view(entry.name()) == "DeleteMarker";
    if (!is_marker && std::string_view(entry.name()) != "Version") continue;
    page.versions.push_back({is_marker ? Object{entry.child_value("Key")} : listed_object(entry),
                             entry.child_value("VersionId"), time_of_version(entry.child_value("LastModified")),
                             entry.child("IsLatest").text().as_bool(), is_marker});
    if (page.versions.back().id.empty()) page.versions.back().id = "null";
  }
  if (!is_truncated(root)) return page;
  page.next_key = root.child_value("NextKeyMarker");
  page.next_id = root.child_value("NextVersionIdMarker");
  if (page.next_key.empty()) reject_reply("its list is cut short, and has no marker for the rest");
  return page;
}

std::string parse_versioning(std::string_view xml) {
  pugi::xml_document document;
  return expect_root(document, xml, "VersioningConfiguration").child_value("Status");
}

std::string bare_etag(std::string_view etag) {
  std::string bare(etag);
  std::erase(bare, '"');
  return bare;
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
                                     printable(complaint.message, max_complaint_size), ')');
  const std::string actual = response.header("x-amz-bucket-region").value_or(complaint.region);
  const bool misdirected = response.status / 100 == 3 || response.status == 400;
  if (misdirected && !actual.empty() && actual != region) {
    return {cat("the bucket is in the region ", printable(actual, 64), ", not ", region, said),
            cat("set AWS_REGION=", printable(actual, 64))};
  }
  const KnownCause* known = find_cause(complaint.code);
  if (known == nullptr) known = find_cause(std::to_string(response.status));
  const int status = status_of(response, complaint);
  if (known != nullptr)
    return {cat(known->text, said), std::string(known->hint), known->remedy, status, complaint.code};
  const bool may_pass = response.ok() && !is_lock_complaint(complaint.code);
  return {cat("the store refuses", said), "", may_pass ? Remedy::time : Remedy::none, status, complaint.code};
}

}  // namespace binvault::objectstore::s3
