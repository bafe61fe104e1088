#pragma once

#include "objectstore/s3/connection.h"

namespace binvault::objectstore::s3 {

inline constexpr const char* modified_header = "x-amz-meta-mtime";

/// One request for a small object, and parts in parallel for a large one. `object` has the whole key. The connection
/// must outlive the upload.
[[nodiscard]] std::unique_ptr<Upload> start_upload(Connection& connection, const Object& object);
/// Aborts the multipart uploads whose keys begin with `prefix`. Some stores find only a whole key.
void abort_uploads(Connection& connection, const std::string& prefix);

}  // namespace binvault::objectstore::s3
