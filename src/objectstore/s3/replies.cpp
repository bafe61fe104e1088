#include "objectstore/s3/replies.h"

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

}  // namespace binvault::objectstore::s3
