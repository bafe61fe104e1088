#pragma once

#include <condition_variable>
#include <exception>
#include <list>
#include <mutex>
#include <optional>
#include <stop_token>
#include <string>
#include <thread>
#include <vector>

#include "replication/local/local_log.h"
#include "replication/pull/pull_status.h"
#include "replication/pull/source_access.h"
#include "replication/pull/source_history.h"

namespace binvault::replication {

/// Keeps asking each address of each source about itself, and tells the puller which to use. Each has a thread, so one
/// that hangs delays nothing. A source with a single address, and a mirror's, is used without being asked.
/// One thread may call.
class SourceWatch {
 public:
  struct Turn {
    SourceAddress source;
    std::stop_token over;  ///< Stops when the puller should move to another source.
  };

  SourceWatch(const SourceAccess& access, const LocalLog& local_log, PullStatus& status);
  ~SourceWatch();

  /// The source for the next attempt. Throws, with each one's reason, if none will do or at a stop.
  [[nodiscard]] Turn next(const std::stop_token& stop);
  /// Waits after a failed attempt, but not once there is a source to move to, or one is back. False at a stop.
  bool pause(std::chrono::seconds time, const std::stop_token& stop);
  /// The last attempt failed, though its source is there. Returns whether another source may yet do better.
  bool note_refusal();
  /// After catching up: throws if a writable source had transactions that the log still lacks.
  void check_caught_up();

 private:
  /// One of the options' endpoints.
  struct Entry {
    Endpoint endpoint;
    std::vector<std::string> addresses{};  // As last looked up with success.
    std::string failure{};
    std::jthread resolver{};
  };
  /// One address of an entry.
  struct Member {
    SourceAddress source;
    SourceHistory history{Clock::now()};
    std::optional<Error> failure{};  // Of the last question.
    bool refuses_login = false;
    std::jthread prober{};
  };
  using Members = std::list<Member>;

  void keep_resolving(Entry& entry, const std::stop_token& stop);
  void keep_probing(Member& member, const std::stop_token& stop);
  void keep_deciding(const std::stop_token& stop);
  /// The log's GTIDs, which are read without the lock.
  [[nodiscard]] Situation look_at_log() const;

  // These need the lock.
  /// Matches the members to the entries' addresses. Returns those that are gone, to be joined without the lock.
  [[nodiscard]] Members update_members();
  void decide(Situation situation);
  void use(Member& member, const Candidate& candidate);
  void publish(const Situation& situation);
  [[nodiscard]] std::exception_ptr explain_lack_of_source(const Situation& situation) const;
  [[nodiscard]] bool has_choice() const noexcept { return entries_.size() > 1 || members_.size() > 1; }
  void wake();

  const SourceAccess& access_;
  const LocalLog& local_log_;
  PullStatus& status_;

  std::mutex mutex_;
  std::condition_variable_any changed_;
  std::list<Entry> entries_;
  Members members_;
  Member* in_use_ = nullptr;
  Clock::time_point in_use_since_ = Clock::now();
  bool pulling_ = false;  // An attempt is under way, so its member stays even if its name has moved.
  std::stop_source turn_;
  std::exception_ptr lack_of_source_;
  bool undecided_ = true;  // Something has changed since the last decision.
  bool worth_retrying_ = false;
  std::string conflict_;
  std::jthread decider_;
};

}  // namespace binvault::replication
