#pragma once

// What the keys of an archive's objects mean. docs/formats.md has the layout.

#include <map>

#include "archive/object_store.h"
#include "binlog/storage/log_name.h"

namespace binvault::archive {

inline const std::string logs_folder = "logs";
inline const std::string manifests_folder = "manifests";
inline const std::string tail_folder = "tail";
inline const std::string meta_folder = "meta";

/// Some of a file's stored bytes, header included.
struct Piece {
  std::uint64_t start = 0;
  std::uint64_t end = 0;
  Object object{};
};

/// The pieces of a file under one password. A mirror that restarts gives its last file another.
struct Generation {
  std::uint64_t number = 0;
  std::string mark{};          ///< The first stored bytes of the stream, in hex.
  std::vector<Piece> cover{};  ///< The pieces in order, less any that others cover.

  [[nodiscard]] std::uint64_t end() const noexcept { return cover.empty() ? 0 : cover.back().end; }
  /// The piece that has this offset. Null in a gap, and at the end.
  [[nodiscard]] const Piece* piece_at(std::uint64_t offset) const noexcept;
};

struct ArchivedFile {
  std::string name{};
  std::optional<Object> log{};  ///< The closed file, if it is there. Any pieces are then left over.
  std::optional<Object> manifest{};
  std::vector<Generation> generations{};

  /// The generation that reaches furthest. The file must have one.
  [[nodiscard]] const Generation& best() const;
};

[[nodiscard]] std::string log_key(const std::string& name);
[[nodiscard]] std::string manifest_key(const std::string& name);
[[nodiscard]] std::string pieces_folder(const std::string& name);
[[nodiscard]] std::string piece_key(const std::string& name, const Generation& generation, const Piece& piece);
[[nodiscard]] std::string claim_key(std::uint64_t number);
/// The key of the `number`th mark that the files go on under another base name, beginning with `name`.
[[nodiscard]] std::string renaming_key(std::size_t number, const std::string& name);
/// The key of the mark that this file and all before it are pruned.
[[nodiscard]] std::string pruned_key(const std::string& name);
[[nodiscard]] std::string padded(std::uint64_t number, std::size_t digits);

struct Listing {
  std::vector<Object> tail{};
  std::vector<Object> logs{};
  std::vector<Object> manifests{};
  std::vector<Object> meta{};

  /// Lists the folders in the reverse of the order of writing, so that it never misses a file that is being closed.
  [[nodiscard]] static Listing of(ObjectStore& store);
};

/// An archive's files, as a listing shows them. Objects with unknown keys are ignored.
class Contents {
 public:
  explicit Contents(const Listing& listing);

  [[nodiscard]] const ArchivedFile* find(const std::string& name) const;
  /// Whether a prune has covered this name. A file that is absent for any other reason is lost.
  [[nodiscard]] bool is_pruned(const binlog::LogName& name) const;

  std::vector<ArchivedFile> files;  ///< Oldest first.
  std::uint64_t claims = 0;         ///< The number of the latest claim.
  std::optional<Object> claim;      ///< The latest claim's object.
  std::vector<binlog::LogName> renamings;
  std::vector<std::string> lost;       ///< Files before or after all others, of which only the manifest is there.
  std::vector<std::string> leftovers;  ///< Keys that a prune has yet to remove.

 private:
  using Rank = std::pair<std::size_t, binlog::LogName>;

  [[nodiscard]] Rank rank_of(const binlog::LogName& name) const;

  std::map<std::string, std::size_t> places_;
  std::optional<Rank> last_pruned_;
};

}  // namespace binvault::archive
