#include "binlog/maintenance/log_search.h"

#include <algorithm>
#include <set>

#include "base/cat.h"
#include "binlog/storage/discovery.h"
#include "binlog/storage/log_file.h"
#include "binlog/storage/mounts.h"
#include "binlog/storage/stray_files.h"
#include "binlog/storage/tolerate.h"
#include "io/files.h"
#include "io/set_aside.h"

namespace binvault::binlog {
namespace {

class LogSearch {
 public:
  enum class Depth { set_aside_only, all };

  LogSearch(const std::function<void(const io::Path&)>& visit, const std::function<void(const Error&)>& on_error)
      : visit_(visit), on_error_(on_error) {}

  void in_directory(const io::Path& directory, Depth depth) {
    const auto identity = io::fs().status(directory).value_or(io::Status{}).identity;
    if (read_.insert(identity).second) take_logs(directory);
    // Subdirectories come second, so that a log which is set aside during the search is still found.
    if (depth == Depth::set_aside_only) {
      if (io::exists(directory / io::aside_folder)) in_directory(directory / io::aside_folder, Depth::all);
    } else if (descended_.insert(identity).second) {
      for (const io::Path& below : subdirectories_of(directory)) in_directory(below, Depth::all);
    }
  }

  void in_file(const io::Path& path) {
    std::vector<FoundSet> sets;
    attempt([&] { sets = discover(path); });
    for (const FoundSet& set : sets) {
      check_no_rotation(set.directory);
      for (const IndexEntry& entry : set.entries) {
        visit_(listed_elsewhere(set, entry).value_or(stored_path(set.directory / entry.name)));
      }
    }
  }

 private:
  void attempt(const std::function<void()>& step) {
    try {
      step();
    } catch (const Error& error) {
      on_error_(error);
    }
  }

  /// The path that the index gives for a log, if the log is at that path and not beside the index.
  static std::optional<io::Path> listed_elsewhere(const FoundSet& set, const IndexEntry& entry) {
    const io::Path path = stored_path(set.directory / entry.line);
    return !io::exists(stored_path(set.directory / entry.name)) && io::exists(path) ? std::optional(path)
                                                                                    : std::nullopt;
  }

  void check_no_rotation(const io::Path& directory) {
    if (!io::exists(RewrapRecord::path_in(directory))) return;
    on_error_(Error(ErrorCode::locked, cat("a key rotation in ", directory, " is unfinished"),
                    "wait for it, or finish it with `binvault recover`"));
  }

  static void check_none_hidden(const io::Path& directory) {
    for (const std::string& name : io::fs().list(directory)) {
      if (!hides_a_log(directory / name)) continue;
      throw Error(ErrorCode::unsupported, cat(directory / name, " may be a log, and its key cannot be seen"),
                  "unpack it, or compress it with gzip or zstd");
    }
  }

  void take_logs(const io::Path& directory) {
    std::vector<io::Path> logs;
    std::set<io::Path> other_directories;
    attempt([&] {
      logs = all_logs_in(directory);
      std::set<std::string> moved;
      for (const FoundSet& set : sets_in(directory)) {
        for (const IndexEntry& entry : set.entries) {
          const auto path = listed_elsewhere(set, entry);
          if (!path) continue;
          moved.insert(entry.name);
          other_directories.insert(io::parent_of(*path));
        }
      }
      std::erase_if(logs, [&](const io::Path& log) { return moved.contains(log.filename()); });
    });
    attempt([&] { check_none_hidden(directory); });
    if (!logs.empty()) {
      check_no_rotation(directory);
      std::for_each(logs.rbegin(), logs.rend(), visit_);
      check_no_rotation(directory);  // A rotation that began meanwhile may have headers that are not yet durable.
    }
    for (const io::Path& other : other_directories) in_directory(other, Depth::set_aside_only);
  }

  std::vector<io::Path> subdirectories_of(const io::Path& directory) {
    std::vector<io::Path> found;
    attempt([&] {
      std::set<std::string> unreachable;
      for (const std::string& name : io::fs().list(directory)) {
        const auto status = io::fs().status(directory / name);
        // A stopped MySQL leaves a link to its socket, and only root can look into what fsck keeps.
        if (!status && !name.ends_with(".sock")) unreachable.insert(name);
        if (status && status->kind == io::Status::Kind::directory && name != "lost+found") {
          found.push_back(directory / name);
        }
      }
      if (unreachable.empty()) return;
      // A file that was removed just now is not listed a second time.
      for (const std::string& name : io::fs().list(directory)) {
        if (!unreachable.contains(name) || io::exists(directory / name)) continue;
        throw Error(ErrorCode::not_found, cat(directory / name, " is a symbolic link that leads nowhere"),
                    "mount what it points to, or remove it");
      }
    });
    std::ranges::sort(found);
    return found;
  }

  using Identity = decltype(io::Status::identity);

  const std::function<void(const io::Path&)>& visit_;
  const std::function<void(const Error&)>& on_error_;
  std::set<Identity> read_;
  std::set<Identity> descended_;
};

}  // namespace

void search_logs(const io::Path& path, const std::function<void(const io::Path&)>& visit,
                 const std::function<void(const Error&)>& on_error) {
  if (const auto storage = storage_for(path); !storage->traits().local) {
    // Only a local directory has subdirectories, links and files that are set aside.
    for (const FileSet& file_set : storage->list(path)) {
      for (const FileRef& file : file_set.files) visit(file->path);
    }
    return;
  }
  LogSearch search(visit, on_error);
  const bool directory = io::fs().status(path).value_or(io::Status{}).kind == io::Status::Kind::directory;
  directory ? search.in_directory(path, LogSearch::Depth::all) : search.in_file(path);
}

std::string key_named_by(const io::Path& log) try {
  return tolerate(Unreadable::missing | Unreadable::damaged, [&] { return inspect(log).key_id.value_or(""); })
      .value_or("");
} catch (const Error& error) {
  if (error.code() != ErrorCode::unsupported) throw;
  return {};  // One flipped bit makes a header's version unknown, and an old file must not stop the writer.
}

}  // namespace binvault::binlog
