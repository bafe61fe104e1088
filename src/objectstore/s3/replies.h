#pragma once

// S3's XML. A document that is not what was asked for throws `io`.

#include <utility>

#include "objectstore/object_store.h"

namespace binvault::objectstore::s3 {

struct Complaint {
  std::string code{};
  std::string message{};
  std::string region{};  ///< The bucket's, if the store tells.

  /// Nothing unless the document is an error, or the result of a removal that has one.
  [[nodiscard]] static std::optional<Complaint> parse(std::string_view xml);
};

struct ObjectPage {
  std::vector<Object> objects{};  ///< With their whole keys.
  std::string next{};             ///< The token for the next page, if there is one.

  [[nodiscard]] static ObjectPage parse(std::string_view xml);
};

struct Unfinished {
  std::string key{};
  std::string id{};
};

struct UploadPage {
  std::vector<Unfinished> uploads{};
  bool truncated = false;

  [[nodiscard]] static UploadPage parse(std::string_view xml);
};

[[nodiscard]] std::string parse_upload_id(std::string_view xml);
/// Whether it is a whole document with this root.
[[nodiscard]] bool is_document(std::string_view xml, const char* root);

[[nodiscard]] std::string removal_request(std::span<const std::string> keys);
[[nodiscard]] std::string completion_request(std::span<const std::string> etags);

}  // namespace binvault::objectstore::s3
