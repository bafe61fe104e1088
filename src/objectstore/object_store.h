#pragma once

// What an archive needs of S3 or of a directory. Keys are relative to the archive's URL.

#include <chrono>
#include <cstdint>
#include <functional>
#include <limits>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "base/buffer.h"
#include "io/file_system.h"

namespace binvault::objectstore {

struct Object {
  std::string key{};
  std::uint64_t size = 0;
  std::chrono::sys_seconds modified{};
  /// Changes when the object is replaced by other bytes. `list` and `describe` give the same one. It may be empty, and
  /// it need not be a digest.
  std::string etag{};
  /// The object is in Glacier or the like, so it can be read only while a restored copy of it exists.
  bool cold = false;
};

[[nodiscard]] bool is_cold_class(std::string_view storage_class);

/// A read met an object in cold storage. The message names it, and the hint says how to restore it.
class ColdObject : public io::Unreachable {
 public:
  using Unreachable::Unreachable;
};

/// The store answered, and does not let these credentials remove an object. Some of the keys may be gone.
class RemovalRefused : public io::Unreachable {
 public:
  using Unreachable::Unreachable;
};

/// The store has dropped an upload's parts at `commit`, so the upload must begin anew. `ObjectStore::upload` does that.
class UploadLost : public io::Unreachable {
 public:
  using Unreachable::Unreachable;
};

/// An object that appears whole at `commit`, or not at all.
class Upload {
 public:
  virtual ~Upload() = default;

  virtual void write(Bytes bytes) = 0;
  /// False if the key is taken, unless the upload may overwrite.
  [[nodiscard]] virtual bool commit() = 0;
};

/// Whether the store itself refuses a key that is taken, so that only one of two racing writers succeeds. Where it does
/// not, each write looks for the key first, and the later of two that both find it free replaces the other's object.
struct Guarantees {
  bool exclusive_create = false;
  bool exclusive_upload = false;
};

/// Any number of threads may call at once. Every failure is an `io::Unreachable`. What was written is durable on
/// return.
class ObjectStore {
 public:
  static constexpr std::size_t no_limit = std::numeric_limits<std::size_t>::max();

  virtual ~ObjectStore() = default;

  /// The first `limit` objects in and below a folder whose keys sort after `after`, in key order. `modified` may be the
  /// upload time. A bucket with versions walks over every removed key after `after`, so start as late as possible.
  [[nodiscard]] virtual std::vector<Object> list_first(const std::string& folder, const std::string& after,
                                                       std::size_t limit) = 0;
  /// The object's size, and the `modified` time that its upload was given. Nothing if there is no such object.
  [[nodiscard]] virtual std::optional<Object> describe(const std::string& key) = 0;
  /// Fills `out`, which must lie within the object. False if there is no such object. May throw `ColdObject`.
  [[nodiscard]] virtual bool read(const std::string& key, std::uint64_t offset, MutableBytes out) = 0;
  /// Writes a new object. False if the key is taken, which an earlier try of this very call may have done.
  [[nodiscard]] virtual bool create(const std::string& key, Bytes content) = 0;
  /// Writes an object in one step, whether or not the key is taken.
  virtual void replace(const std::string& key, Bytes content) = 0;
  /// For a closed file: only an upload gets `Options::storage_class`.
  [[nodiscard]] virtual std::unique_ptr<Upload> start_upload(const Object& object, Overwrite overwrite) = 0;
  /// Ignores keys that are gone already. May throw `RemovalRefused`.
  virtual void remove(const std::vector<std::string>& keys) = 0;
  /// Removes what killed writers have left of their uploads into a folder.
  virtual void drop_unfinished(const std::string& folder) = 0;
  /// Writes, lists and reads a small object under `probe/`, and throws with the cause if one of these fails. Later
  /// writes use whichever condition the store has proved to honour. The object is removed if `may_remove` and the store
  /// allow.
  virtual Guarantees probe(bool may_remove) = 0;

  [[nodiscard]] std::vector<Object> list(const std::string& folder, const std::string& after) {
    return list_first(folder, after, no_limit);
  }
  [[nodiscard]] std::unique_ptr<Upload> begin_upload(const Object& object) {
    return start_upload(object, Overwrite::no);
  }
  /// Starts an upload, has `fill` write all of it, and commits. After `UploadLost` it calls `fill` for a new one.
  [[nodiscard]] bool upload(const Object& object, Overwrite overwrite, const std::function<void(Upload&)>& fill);
  /// An object's content, or nothing if the object is gone. Throws `unsupported` past `limit` bytes.
  [[nodiscard]] std::optional<Buffer> read_whole(const Object& object, std::size_t limit);
};

/// Polled from any thread while a call waits for the store. Returning true makes that call fail.
using Cancelled = std::function<bool()>;

using Instant = std::chrono::sys_time<std::chrono::milliseconds>;

/// As `archive::StoreOptions`, which describes the fields.
struct Options {
  std::string encryption{};
  std::string kms_key_id{};
  std::string storage_class{};
  std::optional<Instant> as_of{};
};

/// Where an archive is, and how to use its store.
struct Location {
  static constexpr std::size_t max_size = 640;  ///< So that every key stays within S3's 1,024 bytes.

  std::string url{};     ///< As it was given, less any closing slashes.
  std::string bucket{};  ///< Empty for a directory.
  std::string path{};    ///< The prefix, with no slash at either end; or the directory.
  Options options{};
  /// Lets a test stand between the archive and its store.
  std::function<std::shared_ptr<ObjectStore>(std::shared_ptr<ObjectStore>, Cancelled)> wrap{};

  /// Throws `invalid_argument`.
  [[nodiscard]] static Location parse(std::string_view url, Options options = {});
};

}  // namespace binvault::objectstore
