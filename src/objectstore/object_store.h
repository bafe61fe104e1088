#pragma once

// What an archive needs of S3 or of a directory. Keys are relative to the archive's URL.

#include <chrono>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "base/buffer.h"

namespace binvault::objectstore {

struct Object {
  std::string key{};
  std::uint64_t size = 0;
  std::chrono::sys_seconds modified{};
};

/// An object that appears whole at `commit`, or not at all.
class Upload {
 public:
  virtual ~Upload() = default;

  virtual void write(Bytes bytes) = 0;
  /// False if the key is taken. Some stores do not check that for a large object, and replace the old one.
  [[nodiscard]] virtual bool commit() = 0;
};

/// Any thread may call. Every failure is an `io::Unreachable`. What was written is durable on return.
class ObjectStore {
 public:
  virtual ~ObjectStore() = default;

  /// All objects in and below a folder whose keys sort after `after`, in key order. `modified` may be the upload time.
  [[nodiscard]] virtual std::vector<Object> list(const std::string& folder, const std::string& after) = 0;
  /// The object's size, and the `modified` time that `begin_upload` was given. Nothing if there is no such object.
  [[nodiscard]] virtual std::optional<Object> describe(const std::string& key) = 0;
  /// Fills `out`, which must lie within the object. False if there is no such object.
  [[nodiscard]] virtual bool read(const std::string& key, std::uint64_t offset, MutableBytes out) = 0;
  /// Writes a new object. False if the key is taken.
  [[nodiscard]] virtual bool create(const std::string& key, Bytes content) = 0;
  [[nodiscard]] virtual std::unique_ptr<Upload> begin_upload(const Object& object) = 0;
  /// Ignores keys that are gone already.
  virtual void remove(const std::vector<std::string>& keys) = 0;
  /// Removes what killed writers have left of their uploads into a folder.
  virtual void drop_unfinished(const std::string& folder) = 0;

  /// An object's content, or nothing if the object is gone. Throws `unsupported` past `limit` bytes.
  [[nodiscard]] std::optional<Buffer> read_whole(const Object& object, std::size_t limit);
};

/// Polled from any thread while a call waits for the store. Returning true makes that call fail.
using Cancelled = std::function<bool()>;

/// Where an archive is.
struct Location {
  static constexpr std::size_t max_size = 640;  ///< So that every key stays within S3's 1,024 bytes.

  std::string url{};     ///< As it was given, less any closing slashes.
  std::string bucket{};  ///< Empty for a directory.
  std::string path{};    ///< The prefix, with no slash at either end; or the directory.

  /// Throws `invalid_argument`.
  [[nodiscard]] static Location parse(std::string_view url);
};

}  // namespace binvault::objectstore
