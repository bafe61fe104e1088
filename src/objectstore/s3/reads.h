#pragma once

// Requests that read one object. Keys are relative to the archive. An empty `version` means the current one.

#include "objectstore/s3/connection.h"

namespace binvault::objectstore::s3 {

/// Holds `Object::modified`, in seconds since 1970.
inline constexpr const char* modified_header = "x-amz-meta-mtime";
/// The most objects and pages that one listing may have.
inline constexpr std::size_t max_listed = 10'000'000;

[[nodiscard]] std::optional<Object> describe_object(Connection& connection, const std::string& key,
                                                    const std::string& version = {});
[[nodiscard]] bool read_object(Connection& connection, const std::string& key, std::uint64_t offset, MutableBytes out,
                               const std::string& version = {});

}  // namespace binvault::objectstore::s3
