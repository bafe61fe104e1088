#pragma once

// S3's XML, and what a failed request means. A document that is not what was asked for throws `io`.

#include <utility>

#include "http/client.h"
#include "objectstore/object_store.h"

namespace binvault::objectstore::s3 {

/// S3's error document.
struct Complaint {
  std::string code{};
  std::string message{};
  std::string region{};  ///< The bucket's region, if the reply names it.

  /// Nothing unless the document is an error, or the result of a removal that has one.
  [[nodiscard]] static std::optional<Complaint> parse(std::string_view xml);
};

/// Whether this is a code with which some store refuses to remove a locked object.
[[nodiscard]] bool is_lock_complaint(std::string_view code);
/// The reply's status, or the one that an error inside a reply of 200 stands for.
[[nodiscard]] int status_of(const http::Response& response, const Complaint& complaint);

struct ObjectPage {
  std::vector<Object> objects{};  ///< With their whole keys.
  std::string next{};             ///< The token for the next page, if there is one.

  [[nodiscard]] static ObjectPage parse(std::string_view xml);
};

/// One version of an object, or the marker that deleted it.
struct Version {
  Object object{};  ///< With its whole key.
  std::string id{};
  Instant made{};
  bool is_latest = false;
  bool is_delete_marker = false;
};

struct VersionPage {
  std::vector<Version> versions{};
  std::string next_key{};  ///< Empty on the last page.
  std::string next_id{};

  [[nodiscard]] static VersionPage parse(std::string_view xml);
};

/// `Enabled`, `Suspended`, or empty for a bucket that has never had versions.
[[nodiscard]] std::string parse_versioning(std::string_view xml);
/// An ETag without its quotes, which some stores leave out in a list.
[[nodiscard]] std::string bare_etag(std::string_view etag);

struct UnfinishedUpload {
  std::string key{};
  std::string id{};
};

struct UploadPage {
  std::vector<UnfinishedUpload> uploads{};
  bool truncated = false;

  [[nodiscard]] static UploadPage parse(std::string_view xml);
};

[[nodiscard]] std::string parse_upload_id(std::string_view xml);
/// Whether `xml` is a whole document with this root.
[[nodiscard]] bool is_document(std::string_view xml, const char* root);

[[nodiscard]] std::string removal_request(std::span<const std::string> keys);
[[nodiscard]] std::string completion_request(std::span<const std::string> etags);

struct Cause {
  enum class Remedy { none, time, new_credentials };

  std::string text{};
  std::string hint{};
  Remedy remedy = Remedy::none;
  int status = 0;  ///< As by `status_of`. Zero if no reply came.
  std::string code{};

  [[nodiscard]] static Cause of(const http::TransportError& error);
  /// `region` is the one that the request was signed for.
  [[nodiscard]] static Cause of(const http::Response& response, const Complaint& complaint, const std::string& region);
};

}  // namespace binvault::objectstore::s3
