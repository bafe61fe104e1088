#pragma once

#include "archive/write/file_uploader.h"
#include "archive/write/piece_uploader.h"
#include "archive/write/push_plan.h"
#include "archive/write/tidier.h"
#include "archive/write/work_queue.h"
#include "binlog/read/catalog.h"

namespace binvault::archive {

/// Uploads logs, from one listing of the archive until the first failure. The next session needs nothing from this one.
///
/// Files go up in order, so the archive is always an unbroken start of the history. A large closed file goes up in the
/// background, once its pieces have all of it, so that the next file's pieces need not wait.
class PushSession {
 public:
  /// `last` is the final step of a writer that has been following.
  enum class Pace { once, following, last };

  struct Setup {
    const Location& location;
    const PushOptions& options;
    UploadState& upload_state;
    ReaderKeys& reader_keys;
    Cancelled cancelled;
  };

  /// Changes nothing. `logs` is null for a directory that has none, and then no more can be done with the session.
  PushSession(const Setup& setup, const io::Path& directory, std::shared_ptr<binlog::Catalog> logs);
  PushSession(const PushSession&) = delete;
  PushSession& operator=(const PushSession&) = delete;
  ~PushSession() { closing_ = true; }

  [[nodiscard]] WriterLease& lease() noexcept { return lease_; }
  /// `WriterLease::claim`. If that has replaced another writer, this session's listing is out of date.
  bool claim();
  /// Uploads every transaction that the directory has now.
  void step(Pace pace, const Progress& progress = {});
  /// Whether closed files are still on their way up.
  [[nodiscard]] bool busy() { return background_.backlog() > 0; }
  [[nodiscard]] bool idle() { return !busy() && !tidier_.busy() && cataloguing_.backlog() == 0; }
  /// Waits for the work in the background, repairs what that has found, and brings the catalogue up to date.
  void finish();

 private:
  struct Place {
    binlog::FileRef file;
    binlog::FileRef before;  // May be null.
  };

  void begin();
  void put_fence();
  void enter(Place place);
  void judge_link();
  void take(bool followed, const ByteSink& tap);
  [[nodiscard]] bool is_final(const binlog::LogFile& log, bool followed) const;
  [[nodiscard]] bool goes_in_pieces_first(const binlog::LogFile& log);
  void take_pieces(const binlog::LogFile& log);
  void send_whole(const Place& place, const ByteSink& tap);
  void send_in_background(const Place& place);
  void repair_suspects(binlog::Files files);
  void repair(const Place& place);
  void audit();
  void update_catalogue();
  void settle();
  void about_one_file(const std::string& name, const std::function<void()>& action);
  void note_problem(const std::string& name, const Error& error);

  const PushOptions& options_;
  UploadState& upload_state_;
  const std::shared_ptr<binlog::Catalog> logs_;
  std::atomic<bool> closing_ = false;
  const Cancelled cancelled_;
  const std::shared_ptr<Archive> archive_;
  Contents contents_;
  WriterLease lease_;
  const std::vector<binlog::FileRef> first_files_;
  const PushPlan plan_;
  RecordUploader records_;
  const UploadContext context_;
  CatalogueWriter catalogue_;
  FileUploader file_uploader_;

  std::atomic<Pace> pace_ = Pace::once;
  Place current_;
  bool current_is_done_ = false;
  std::optional<PieceUploader> pieces_;
  std::vector<Place> unsettled_;  // Files that have a successor, and still have their in-use flags.
  std::chrono::steady_clock::time_point next_audit_;
  std::atomic<std::chrono::steady_clock::time_point> next_catalogue_update_;
  // These come last, since their jobs use the rest.
  Tidier tidier_;
  WorkQueue cataloguing_;
  WorkQueue background_;
};

}  // namespace binvault::archive
