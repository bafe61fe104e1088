#pragma once

#include <chrono>
#include <cstdint>
#include <filesystem>
#include <functional>
#include <iterator>
#include <memory>
#include <optional>
#include <stop_token>
#include <string>
#include <vector>

#include "binvault/event.h"
#include "binvault/files.h"

namespace binvault {

namespace binlog {
class Catalog;
}

enum class LogKind { binary, relay };

/// Reads events in order, across files, with their checksums and manifests checked. One thread at a time may call.
///
/// It gives each file's own events too: format description, previous GTIDs, rotate and stop.
/// While it lives, the log that it came from purges neither its file nor any later one.
class Reader {
 public:
  Reader(Reader&&) noexcept;
  Reader& operator=(Reader&&) noexcept;
  ~Reader();

  /// The next event, valid until the next call. Null at the end of what is committed so far; a later
  /// call may find more.
  [[nodiscard]] const Event* next();
  /// After `next` gave null: sleeps until there may be more, and returns true, or until the timeout or a stop.
  bool wait(std::chrono::milliseconds timeout, const std::stop_token& stop = {});

  /// Has `next` call `action` after each MiB of events that it passes over, since that can go on for long.
  /// The action must not use the reader, and may throw.
  void while_skipping(std::function<void()> action);

  /// After `next` gave null: whether it reached the stop of its `Selection`, so that there is no more to wait for.
  [[nodiscard]] bool finished() const noexcept;

  /// The file being read.
  [[nodiscard]] const std::string& file() const noexcept;
  /// Where the event that `next` just gave begins. Before the first event and after null: how far the reader is.
  [[nodiscard]] std::uint64_t offset() const noexcept;
  /// The format description in force, valid until the next call of `next`.
  [[nodiscard]] Event format_description() const;
  /// What the event that `next` just gave does to its transaction.
  [[nodiscard]] Boundary boundary() const noexcept;
  /// That transaction's GTID, if it has one.
  [[nodiscard]] const std::optional<Gtid>& gtid() const noexcept;

  /// For `for (const Event& event : reader)`, which ends where `next` gives null.
  struct Iterator {
    Reader* reader;
    const Event* event;

    const Event& operator*() const noexcept { return *event; }
    void operator++() { event = reader->next(); }
    bool operator==(std::default_sentinel_t /*end*/) const noexcept { return event == nullptr; }
  };
  [[nodiscard]] Iterator begin() { return {this, next()}; }
  [[nodiscard]] static std::default_sentinel_t end() noexcept { return {}; }

 private:
  friend class LogView;
  class State;
  explicit Reader(std::unique_ptr<State> state);
  std::unique_ptr<State> state_;
};

/// Whether a reader gives the events of a transaction that has no end in the log. If it does, it also reads on
/// past a gap between files, with a warning; otherwise it throws there.
enum class Unfinished { skip, include };

/// Which transactions to read, by `mysqlbinlog`'s rules. One that a stop would cut in two is left out.
struct Selection {
  std::optional<Position> start{};  ///< An empty file name means the oldest file.
  std::optional<Position> stop{};   ///< Events that begin before it. An empty file name means the newest file.
  std::optional<std::chrono::sys_seconds> start_time{};  ///< From the first transaction at or after this time,
  std::optional<std::chrono::sys_seconds> stop_time{};   ///< up to the first with an event at or after this one.
  std::optional<GtidSet> include{};
  /// The GTIDs that a backup has. Transactions without a GTID that come before the last of these are left out too.
  GtidSet exclude{};
  bool after_backup = false;  ///< `exclude` stands for a backup even if it is empty.
  bool allow_gaps = false;    ///< Read on past missing files and damage, with a warning for each.
  /// If there are any: only transactions with row events for such a table. Each is `DB.NAME`, where `*` is any text.
  std::vector<std::string> tables{};
  /// Select only the transactions that forks abandoned. Otherwise those are left out, except that a selection that
  /// stops before a fork keeps that fork's transactions in.
  bool abandoned = false;
  /// Told which abandoned transactions a reader is about to leave out. By default that is reported as information.
  std::function<void(const GtidSet&)> on_abandoned{};
  /// Fail, before any output, if the logs do not reach `stop_time` or the GTIDs of `include`. Otherwise that warns.
  bool require_stop = false;
};

struct Extracted {
  std::uint64_t transactions = 0;
  GtidSet gtids{};
  std::uint32_t first_time = 0;  ///< The earliest and the latest start of a transaction,
  std::uint32_t last_time = 0;   ///< in Unix time; 0 if there is none.
  /// Empty only if the result is known to be whole. These go to the diagnostic sink too.
  std::vector<std::string> warnings{};
};

/// One set of logs, for reading: from `Log::view`, or any directory as it is. Cheap to copy; any thread may call.
class LogView {
 public:
  /// Changes nothing on disk, and follows a writer in another process. Of a directory's sets it takes the
  /// binary log, or the relay log if there is none; if that leaves a choice, `path` must be an index.
  [[nodiscard]] static LogView open(const std::filesystem::path& path, const std::shared_ptr<Keyring>& keyring,
                                    const Assurance& assurance = {});
  /// Like `open`, for every set of logs that `path` stands for.
  [[nodiscard]] static std::vector<LogView> open_all(const std::filesystem::path& path,
                                                     const std::shared_ptr<Keyring>& keyring,
                                                     const Assurance& assurance = {});

  [[nodiscard]] LogKind kind() const;
  /// Oldest first. A file that the index names and the directory lacks has size 0, and one whose
  /// header is damaged has only its size on disk.
  [[nodiscard]] std::vector<FileInfo> files() const;
  /// The end of what is committed.
  [[nodiscard]] Position end() const;
  /// Every whole transaction that the log has or had, but for abandoned ones: for a relay log, the retrieved set.
  [[nodiscard]] GtidSet gtid_executed() const;
  /// The GTIDs that came before the oldest file.
  [[nodiscard]] GtidSet gtid_purged() const;
  /// The transactions that forks left behind, and that the source has not executed since. They count even if purged.
  [[nodiscard]] GtidSet abandoned() const;

  /// Why the logs, as they are now, do not reach the selection's stop time or included GTIDs, with the last moment that
  /// they do cover. Nothing if they do. A `Reader` does not ask by itself, since it may be waiting for more.
  [[nodiscard]] std::optional<Error> shortfall(const Selection& selection) const;

  /// An empty file name means the oldest file. Throws `not_found` unless an event begins, or the file ends, there.
  [[nodiscard]] Reader read_from(const Position& start, Unfinished unfinished = Unfinished::skip) const;
  /// Every transaction that is not in `gtids`, from the start of the newest file that can be the first to have one.
  /// Throws `gtids_missing`, naming them, if some are purged.
  [[nodiscard]] Reader read_after(const GtidSet& gtids) const;
  /// Skips the files that can hold nothing selected. Unlike `read_after`, it takes the logs as they are.
  [[nodiscard]] Reader read(const Selection& selection, Unfinished unfinished = Unfinished::skip) const;

 private:
  friend class Log;
  friend class binlog::Catalog;
  explicit LogView(std::shared_ptr<binlog::Catalog> catalog) : catalog_(std::move(catalog)) {}
  std::shared_ptr<binlog::Catalog> catalog_;
};

/// Sends the selected transactions to `sink` as one plain log. Throws `gtids_missing`, `not_found` or `damaged` if the
/// logs do not cover the selection, or mix two histories: before any output, where the ends of the files show that.
/// At damage or an incident further on, it sends the whole transactions before it, and throws with a hint that names
/// them.
Extracted extract(const LogView& logs, const Selection& selection, const ByteSink& sink, const Progress& progress = {});

}  // namespace binvault
