#pragma once

#include "archive/write/file_uploader.h"
#include "archive/write/piece_uploader.h"
#include "archive/write/push_plan.h"
#include "archive/write/work_queue.h"
#include "binlog/read/catalog.h"

namespace binvault::archive {

/// Uploads logs, from one listing of the archive until the first failure. The next session needs nothing from this one.
///
/// Files go up in order, so the archive is always an unbroken start of the history. A large closed file goes up in the
/// background, once its pieces have all of it, so that the next file's pieces need not wait.
class PushSession {
 public:
  enum class Pace { once, following };

  struct Setup {
    const Location& location;
    const PushOptions& options;
    UploadState& upload_state;
    Cancelled cancelled;
  };

  /// Changes nothing. `logs` is null for a directory that has none, and then no more can be done with the session.
  PushSession(const Setup& setup, const io::Path& directory, std::shared_ptr<binlog::Catalog> logs);
  PushSession(const PushSession&) = delete;
  PushSession& operator=(const PushSession&) = delete;
  ~PushSession() { closing_ = true; }

  /// Uploads every transaction that the directory has now.
  void step(Pace pace, const Progress& progress = {});
  [[nodiscard]] bool busy() { return background_.backlog() > 0; }
  void drain() { background_.drain(); }

 private:
  struct Place {
    binlog::FileRef file;
    binlog::FileRef before;  // May be null.
  };

  void begin();
  void enter(Place place);
  void judge_link();
  void take(bool followed, const ByteSink& tap);
  [[nodiscard]] bool is_final(const binlog::LogFile& log, bool followed) const;
  [[nodiscard]] bool goes_in_pieces_first(const binlog::LogFile& log);
  void send_in_background(const Place& place);
  void settle();
  void about_one_file(const std::string& name, const std::function<void()>& action);
  void note_problem(const std::string& name, const Error& error);

  const PushOptions& options_;
  UploadState& upload_state_;
  const std::shared_ptr<binlog::Catalog> logs_;
  std::atomic<bool> closing_ = false;
  const std::shared_ptr<Archive> archive_;
  const Archive::Snapshot contents_;
  WriterLease lease_;
  const std::vector<binlog::FileRef> first_files_;
  const PushPlan plan_;
  FileUploader file_uploader_;

  std::atomic<Pace> pace_ = Pace::once;
  Place current_;
  bool current_is_done_ = false;
  std::optional<PieceUploader> pieces_;
  std::vector<Place> unsettled_;  // Files that have a successor, and still have their in-use flags.
  WorkQueue background_;          // Last, since its jobs use the rest.
};

}  // namespace binvault::archive
