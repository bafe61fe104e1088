#include "replication/pull/source_watch.h"

#include <algorithm>
#include <functional>

#include "base/cat.h"
#include "base/logger.h"
#include "base/pause.h"
#include "base/text.h"
#include "binlog/history/source_check.h"
#include "binlog/read/catalog.h"
#include "binvault/diagnostics.h"
#include "replication/net/look_up.h"
#include "replication/pull/source_probe.h"

namespace binvault::replication {
namespace {

constexpr std::chrono::seconds look_up_interval{3};
constexpr std::chrono::seconds probe_interval{1};
constexpr std::chrono::seconds probe_timeout{5};
constexpr std::chrono::milliseconds decision_interval{250};

std::optional<Uuid> origin_of_last_transaction(const LogView& view) {
  binlog::Catalog& catalog = *binlog::Catalog::of(view);
  const auto last =
      binlog::history::CheckedTransaction::last_of(catalog.files(), view.gtid_executed(), catalog.keyring());
  return last ? std::optional(last->gtid.uuid) : std::nullopt;
}

/// The first address that answers, provided that all answering addresses have one server UUID. Such a host name is a
/// single source, and is used as it is.
std::optional<std::size_t> only_server(const Situation& situation) {
  std::optional<std::size_t> first;
  for (std::size_t place = 0; place < situation.candidates.size(); ++place) {
    const Candidate& candidate = situation.candidates[place];
    if (!candidate.answers) continue;
    if (!first) first = place;
    if (candidate.state->uuid != situation.candidates[*first].state->uuid) return std::nullopt;
  }
  return first;
}

Error as_error(const std::exception& failure) {
  const auto* ours = dynamic_cast<const Error*>(&failure);
  return ours != nullptr ? *ours : Error(ErrorCode::io, failure.what());
}

std::string conflict_message(const SourceAddress& other, const GtidSet& gtids, const SourceAddress& used) {
  return cat("the sources diverge: ", other.to_string(), " is writable and has transactions that ", used.to_string(),
             ", the source in use, lacks: ", printable(gtids.to_string(), 1024));
}

constexpr const char* way_out_of_conflict = "make the one that is not the primary read-only, or stop it";

}  // namespace

SourceWatch::SourceWatch(const SourceAccess& access, const LocalLog& local_log, PullStatus& status)
    : access_(access), local_log_(local_log), status_(status) {
  const std::lock_guard lock(mutex_);
  for (const Endpoint& endpoint : endpoints_of(access_.options())) {
    Entry& entry = entries_.emplace_back(Entry{endpoint});
    if (local_log_.options().mirror) {
      entry.addresses = {""};
    } else {
      entry.resolver =
          std::jthread(Logger::carry(std::bind_front(&SourceWatch::keep_resolving, this, std::ref(entry))));
    }
  }
  decider_ = std::jthread(Logger::carry(std::bind_front(&SourceWatch::keep_deciding, this)));
}

SourceWatch::~SourceWatch() {
  decider_ = {};
  for (Entry& entry : entries_) entry.resolver = {};
  for (Member& member : members_) member.prober = {};
  status_.update([](PullProgress& progress) { progress.conflict.clear(); });
}

SourceWatch::Turn SourceWatch::next(const std::stop_token& stop) {
  std::unique_lock lock(mutex_);
  pulling_ = false;
  wake();
  if (!changed_.wait(lock, stop, [this] { return !undecided_ && (in_use_ != nullptr || lack_of_source_); })) {
    throw Error(ErrorCode::network, "pulling was stopped");
  }
  worth_retrying_ = false;
  if (in_use_ == nullptr) std::rethrow_exception(lack_of_source_);
  pulling_ = true;
  turn_ = {};
  return {in_use_->source, turn_.get_token()};
}

bool SourceWatch::pause(std::chrono::seconds time, const std::stop_token& stop) {
  std::unique_lock lock(mutex_);
  pulling_ = false;
  wake();
  changed_.wait_for(lock, stop, time, [this] { return worth_retrying_; });
  return !stop.stop_requested();
}

bool SourceWatch::note_refusal() {
  const std::lock_guard lock(mutex_);
  if (turn_.stop_requested()) return true;
  const auto now = Clock::now();
  if (in_use_ == nullptr || !has_choice()) return false;
  if (in_use_->history.at(now).answers) in_use_->history.note_refusal(now);
  // With a single host name, an address that has never answered does not count as an alternative: many servers listen
  // on only one of their addresses.
  return std::ranges::any_of(members_, [&](const Member& other) {
    const Candidate seen = other.history.at(now);
    return &other != in_use_ && !seen.refused && !other.refuses_login && (seen.state || entries_.size() > 1);
  });
}

void SourceWatch::check_caught_up() {
  const Situation log = look_at_log();
  const std::lock_guard lock(mutex_);
  for (const Member& other : members_) {
    const auto state = other.history.at(Clock::now()).state;
    if (&other == in_use_ || !state || !state->writable()) continue;
    const GtidSet absent = state->executed.without(log.stored).without(log.abandoned);
    if (absent.empty()) continue;
    throw Error(ErrorCode::network, conflict_message(other.source, absent, in_use_->source), way_out_of_conflict);
  }
}

void SourceWatch::keep_resolving(Entry& entry, const std::stop_token& stop) {
  do {
    std::vector<std::string> addresses;
    std::string failure;
    try {
      addresses = look_up_host(entry.endpoint.host, Clock::now() + access_.options().timeout, stop);
    } catch (const std::exception& error) {
      failure = error.what();
    }
    const std::lock_guard lock(mutex_);
    entry.failure = failure;
    if (!addresses.empty()) entry.addresses = addresses;
    wake();
    if (addresses == std::vector{entry.endpoint.host}) return;  // It is no name.
  } while (pause_for(look_up_interval, stop));
}

void SourceWatch::keep_probing(Member& member, const std::stop_token& stop) {
  // MySQL blocks a host after 100 logins in a row that were given up, so a long outage gets more patience.
  constexpr unsigned quick_attempts = 20;
  const SourceOptions& options = access_.options();
  std::optional<SourceProbe> probe;
  for (unsigned failures = 0;;) {
    bool refused = false;
    try {
      if (!probe) {
        const auto timeout = failures < quick_attempts ? probe_timeout : std::max(probe_timeout, options.timeout);
        probe.emplace(access_, member.source, timeout, stop);
        probe->set_timeout(probe_timeout);
      }
      GtidSet stored = look_at_log().stored;
      SourceState state = probe->ask();
      const std::lock_guard lock(mutex_);
      // With `once` there is one choice, and `check_caught_up` needs the answers from before the dump.
      if (options.once && in_use_ != nullptr) return;
      member.history.note_answer(std::move(state), std::move(stored), Clock::now());
      if (std::exchange(member.failure, std::nullopt)) {
        report(Severity::info, cat("the source ", member.source.to_string(), " answers again"));
        worth_retrying_ |= &member == in_use_;
      }
      member.refuses_login = false;
      failures = 0;
      wake();
    } catch (const std::exception& error) {
      if (stop.stop_requested()) return;
      probe.reset();
      refused = is_refused_by_source(error);
      // A connection that cannot be made is not a login that was given up.
      if (!std::string_view(error.what()).starts_with("cannot connect")) ++failures;
      const std::lock_guard lock(mutex_);
      if (!std::exchange(member.failure, as_error(error)) && &member != in_use_) {
        report(entries_.size() > 1 ? Severity::warning : Severity::info,
               cat("cannot ask the source ", member.source.to_string(), ": ", explain(error)));
      }
      member.history.note_failure();
      member.refuses_login = refused;
      wake();
    }
    if (!pause_for(refused ? probe_timeout : probe_interval, stop)) return;
  }
}

Situation SourceWatch::look_at_log() const {
  const LogView view = local_log_.view();
  Situation log{.stored = view.gtid_executed(), .abandoned = view.abandoned()};
  if (log.stored.empty()) log.stored = access_.options().start_after.value_or(GtidSet{});
  return log;
}

void SourceWatch::keep_deciding(const std::stop_token& stop) {
  bool choosing = false;
  std::optional<std::optional<Uuid>> last_origin;  // Looked up once, for the first choice.
  Situation log;
  while (!stop.stop_requested()) {
    try {
      if (choosing) log = look_at_log();
      if (choosing && !last_origin) last_origin.emplace() = origin_of_last_transaction(local_log_.view());
    } catch (const std::exception&) {  // NOLINT(bugprone-empty-catch): the puller reports a log that cannot be read.
    }
    log.last_origin = last_origin.value_or(std::nullopt);
    Members gone;
    std::unique_lock lock(mutex_);
    gone = update_members();
    if (std::exchange(choosing, has_choice()) != has_choice()) continue;
    decide(log);
    if (in_use_ != nullptr) last_origin.emplace();
    undecided_ = false;
    changed_.notify_all();
    const auto interval = choosing || !gone.empty() ? decision_interval : std::chrono::hours(1);
    changed_.wait_for(lock, stop, interval, [this] { return undecided_; });
  }
}

SourceWatch::Members SourceWatch::update_members() {
  Members gone = std::exchange(members_, {});
  const auto keep = [&](const SourceAddress& source) {
    if (std::ranges::count(members_, source, &Member::source) > 0) return;
    const auto known = std::ranges::find(gone, source, &Member::source);
    known != gone.end() ? members_.splice(members_.end(), gone, known) : members_.push_back({source});
  };
  for (const Entry& entry : entries_) {
    for (const std::string& address : entry.addresses) keep({entry.endpoint, address});
  }
  if (in_use_ != nullptr && (pulling_ || access_.options().once)) keep(in_use_->source);
  for (Member& member : gone) {
    member.prober.request_stop();
    if (&member != in_use_) continue;
    in_use_ = nullptr;
    in_use_since_ = Clock::now();
  }
  for (Member& member : members_) {
    if (!has_choice() || member.prober.joinable()) continue;
    member.prober = std::jthread(Logger::carry(std::bind_front(&SourceWatch::keep_probing, this, std::ref(member))));
  }
  return gone;
}

void SourceWatch::decide(Situation situation) {
  const PullProgress progress = status_.get();
  if (in_use_ != nullptr && progress.phase == PullProgress::Phase::streaming && progress.source == in_use_->source) {
    in_use_->history.note_streaming(progress.heard);
  }
  const auto now = Clock::now();
  situation.in_use_for = std::chrono::floor<std::chrono::milliseconds>(now - in_use_since_);
  situation.all_asked = std::ranges::all_of(
      entries_, [](const Entry& entry) { return !entry.addresses.empty() || !entry.failure.empty(); });
  for (const Member& member : members_) {
    if (&member == in_use_) situation.in_use = situation.candidates.size();
    const Candidate& candidate = situation.candidates.emplace_back(member.history.at(now));
    situation.all_asked &= candidate.state || member.failure;
  }

  std::optional<std::size_t> choice = situation.in_use;
  if (!has_choice() && !members_.empty()) {
    choice = 0;
  } else if (!choice || !access_.options().once) {
    choice = choose_source(situation);
    if (!choice && situation.all_asked && entries_.size() == 1) choice = only_server(situation);
  }
  if (choice != situation.in_use) {
    use(*std::next(members_.begin(), static_cast<std::ptrdiff_t>(*choice)), situation.candidates[*choice]);
    situation.in_use = choice;
  }
  lack_of_source_ = !choice && situation.all_asked ? explain_lack_of_source(situation) : nullptr;
  publish(situation);
}

void SourceWatch::use(Member& member, const Candidate& candidate) {
  const auto now = Clock::now();
  if (in_use_ != nullptr) {
    in_use_->history.note_left(now);
    report(Severity::info,
           cat("moving from the source ", in_use_->source.to_string(), " to ", member.source.to_string(),
               candidate.state->writable() ? ", which is writable" : ", which is read-only"));
  }
  in_use_ = &member;
  in_use_since_ = now;
  worth_retrying_ = true;
  turn_.request_stop();
}

void SourceWatch::publish(const Situation& situation) {
  std::string conflict;
  if (const auto found = find_conflict(situation)) {
    const Member& other = *std::next(members_.begin(), static_cast<std::ptrdiff_t>(found->candidate));
    conflict = cat(conflict_message(other.source, found->gtids, in_use_->source), "; ", way_out_of_conflict);
  }
  if (conflict.empty() != conflict_.empty()) {
    conflict.empty() ? report(Severity::info, "no other writable source is seen to diverge now")
                     : report(Severity::error, conflict);
  }
  conflict_ = conflict;

  const auto is_down = [this](const Entry& entry) {
    return std::ranges::none_of(members_, [&](const Member& member) {
      return member.source.endpoint.to_string() == entry.endpoint.to_string() && !member.failure;
    });
  };
  const auto down = static_cast<std::size_t>(std::ranges::count_if(entries_, is_down));
  status_.update([&](PullProgress& progress) {
    progress.conflict = std::move(conflict);
    progress.sources_down = has_choice() ? down : 0;
  });
}

std::exception_ptr SourceWatch::explain_lack_of_source(const Situation& situation) const {
  if (!has_choice()) return std::make_exception_ptr(Error(ErrorCode::network, entries_.front().failure));
  std::string text = "none of them will do";
  std::string hint;
  for (const Entry& entry : entries_) {
    if (entry.addresses.empty()) text += cat("; ", entry.endpoint.to_string(), ": ", entry.failure);
  }
  auto candidate = situation.candidates.begin();
  for (const Member& member : members_) {
    const Candidate& seen = *candidate++;
    const std::string_view reason = member.failure ? member.failure->what() : objection_to(seen, situation);
    text += cat("; ", member.source.to_string(), ": ", reason.empty() ? "it does not answer" : reason);
    if (member.refuses_login) hint = member.failure->hint();
  }
  const auto refusing = std::ranges::count_if(members_, &Member::refuses_login);
  if (refusing > 0 && (entries_.size() == 1 || refusing == std::ssize(members_))) {
    return std::make_exception_ptr(SourceRefused(text, hint));
  }
  return std::make_exception_ptr(Error(ErrorCode::network, text, hint));
}

void SourceWatch::wake() {
  undecided_ = true;
  changed_.notify_all();
}

}  // namespace binvault::replication
