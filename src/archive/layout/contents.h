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
  std::string mark{};            ///< The first stored bytes of the stream, in hex.
  std::vector<Piece> cover{};    ///< The pieces in order, less any that others cover.
  std::vector<Piece> covered{};  ///< The rest, which no reader uses.

  /// Sorts the pieces into `cover` and `covered`.
  void assign(std::vector<Piece> all);
  /// Both of them.
  [[nodiscard]] std::vector<Piece> pieces() const;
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

/// Where the archive ended when its writer took over. What the writer before added later was never reported as
/// archived.
struct Fence {
  binlog::LogName file{};
  std::uint64_t end = 0;  ///< In stored bytes.
};

[[nodiscard]] std::string log_key(const std::string& name);
[[nodiscard]] std::string manifest_key(const std::string& name);
[[nodiscard]] std::string pieces_folder(const std::string& name);
[[nodiscard]] std::string piece_key(const std::string& name, const Generation& generation, const Piece& piece);
[[nodiscard]] std::string claim_key(std::uint64_t number);
[[nodiscard]] std::string fence_key(std::uint64_t claim, const Fence& fence);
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
  /// Whether a prune has covered this name, so that it is no loss if the file is absent. If it is there all the same,
  /// and adjoins the later ones, it is among `files`.
  [[nodiscard]] bool is_pruned(const binlog::LogName& name) const;
  /// Whether an earlier writer sent this piece after it had been replaced.
  [[nodiscard]] bool is_late(const std::string& name, const Generation& generation, const Piece& piece) const;
  /// The file without its late pieces.
  [[nodiscard]] ArchivedFile without_late(ArchivedFile file) const;

  std::vector<ArchivedFile> files;  ///< Oldest first.
  std::uint64_t claims = 0;         ///< The number of the latest claim.
  std::optional<Object> claim;      ///< The latest claim's object.
  std::optional<Fence> fence;       ///< Of the latest claim.
  std::vector<binlog::LogName> renamings;
  std::vector<ArchivedFile> hidden;    ///< Pruned files that are there, with a gap between them and `files`.
  std::vector<std::string> lost;       ///< Files before or after all others, of which only the manifest is there.
  std::vector<std::string> leftovers;  ///< Keys that a prune has yet to remove.

 private:
  using Rank = std::pair<std::size_t, binlog::LogName>;

  [[nodiscard]] Rank rank_of(const binlog::LogName& name) const;

  void set_pruned_files_apart(std::map<Rank, ArchivedFile>& ranked);

  std::map<std::string, std::size_t> places_;
  std::optional<Rank> last_pruned_;
};

}  // namespace binvault::archive
