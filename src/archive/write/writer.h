#pragma once

#include "archive/write/copy_prover.h"
#include "archive/write/push_session.h"

namespace binvault::archive {

/// What an `Archiver` is: it runs one `PushSession` after another, and backs off after a failure.
class Writer {
 public:
  using Clock = std::chrono::steady_clock;

  /// What `follow` keeps from one step to the next.
  struct Following {
    std::unique_ptr<io::Guard> lock;
    std::unique_ptr<PushSession> session;
    Clock::time_point opened;
    std::chrono::milliseconds backoff{};
    std::optional<std::string> told;  ///< The hint of the last failure that was logged.
  };

  Writer(io::Path path, Location location, PushOptions options);

  // These are as in `Archiver`.
  [[nodiscard]] std::optional<Error> check(std::chrono::milliseconds patience, bool with_probe);
  Pushed push(const Progress& progress = {}, const std::stop_token& stop = {});
  bool follow(const std::stop_token& stop);
  [[nodiscard]] bool prove(const std::string& file, std::chrono::milliseconds patience);
  [[nodiscard]] ArchiveStatus status() const { return upload_state_.status(); }

  /// One step of `follow`. Returns whether it sent all that there was, and throws only a refusal.
  bool try_step(Following& following, bool last);

 private:
  [[nodiscard]] std::shared_ptr<binlog::Catalog> open_logs() const;
  [[nodiscard]] std::shared_ptr<binlog::Catalog> find_logs() const;
  [[nodiscard]] io::Path directory_of(const std::shared_ptr<binlog::Catalog>& logs) const;
  [[nodiscard]] std::unique_ptr<PushSession> open_session(const std::shared_ptr<binlog::Catalog>& logs);
  [[nodiscard]] std::unique_ptr<PushSession> open_claimed_session(const std::shared_ptr<binlog::Catalog>& logs);
  void step(Following& following, bool last);
  void note_failure(Following& following, const std::exception& failure);

  const io::Path path_;
  const Location location_;
  PushOptions options_;
  const Logger logger_{options_.diagnostics};
  std::atomic<Clock::time_point> deadline_ = Clock::time_point::max();
  UploadState upload_state_;
  ReaderKeys reader_keys_{options_};
  CopyProver prover_{location_, options_, reader_keys_, upload_state_};
};

}  // namespace binvault::archive
