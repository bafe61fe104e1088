#pragma once

// What an archive needs of S3 or of a directory. Keys are relative to the archive's URL.

#include <chrono>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "base/buffer.h"
#include "objectstore/location.h"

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
  /// False if the key is taken. Some stores cannot tell that of a large object, and replace it.
  [[nodiscard]] virtual bool commit() = 0;
};

/// Any thread may call. Every failure is an `io::Unreachable`. What was written is durable on return.
class ObjectStore {
 public:
  virtual ~ObjectStore() = default;

  /// All objects in and below a folder whose keys sort after `after`, in that order. Their times may be the uploads'.
  [[nodiscard]] virtual std::vector<Object> list(const std::string& folder, const std::string& after) = 0;
  /// Its time is the one that `begin_upload` was given.
  [[nodiscard]] virtual std::optional<Object> describe(const std::string& key) = 0;
  /// Fills `out`, which must lie within the object. False if there is no such object.
  [[nodiscard]] virtual bool read(const std::string& key, std::uint64_t offset, MutableBytes out) = 0;
  /// False if the key is taken.
  [[nodiscard]] virtual bool create(const std::string& key, Bytes content) = 0;
  [[nodiscard]] virtual std::unique_ptr<Upload> begin_upload(const Object& object) = 0;
  /// Passes over keys that are gone already.
  virtual void remove(const std::vector<std::string>& keys) = 0;
  /// Removes what killed writers have left of their uploads into a folder.
  virtual void drop_unfinished(const std::string& folder) = 0;

  /// Nothing if it is gone. Throws `unsupported` past `limit` bytes.
  [[nodiscard]] std::optional<Buffer> read_whole(const Object& object, std::size_t limit);
};

/// Asked often, from any thread, while a call waits for the store. True makes that call fail.
using Cancelled = std::function<bool()>;

}  // namespace binvault::objectstore
