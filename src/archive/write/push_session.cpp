#include "archive/write/push_session.h"

#include "archive/layout/refusal.h"
#include "base/cat.h"
#include "base/text.h"
#include "binlog/history/chain.h"
#include "binlog/storage/progress_meter.h"
#include "binvault/diagnostics.h"

namespace binvault::archive {
namespace {

using binlog::LogFile;

/// A smaller closed file goes up as fast as its last piece would, so it needs no background thread.
constexpr std::uint64_t least_size_for_background = 8U << 20;
/// Further behind than this, sending bytes twice would only slow the catching up.
constexpr std::uint64_t max_bytes_in_pieces = 64U << 20;
constexpr std::size_t max_backlog = 16;

Archive::Snapshot contents_of(Archive& archive) try { return archive.known(); } catch (const Error& error) {
  if (error.code() != ErrorCode::not_found) throw;
  return std::make_shared<Contents>(Listing{});
}

}  // namespace

PushSession::PushSession(const Setup& setup, const io::Path& directory, std::shared_ptr<binlog::Catalog> logs)
    : options_(setup.options),
      upload_state_(setup.upload_state),
      logs_(std::move(logs)),
      archive_(std::make_shared<Archive>(setup.location,
                                         [this, cancelled = setup.cancelled] { return closing_ || cancelled(); })),
      contents_(contents_of(*archive_)),
      lease_(archive_->store(), setup.location, *contents_, directory, options_, upload_state_),
      first_files_(logs_ ? logs_->files() : std::vector<binlog::FileRef>()),
      plan_(PushPlan::of(first_files_, directory, *archive_, *contents_, options_)),
      file_uploader_(lease_, *archive_, *contents_, options_.keyring.get()) {
  upload_state_.start_over(plan_.archived);
}

void PushSession::begin() {
  // Check the keyring first, so that a push with the wrong one leaves no claim behind.
  static_cast<void>(LogFile::open(*first_files_.back(), options_.keyring.get()));
  lease_.hold();
  lease_.offer_keys(plan_.key_ids);
  lease_.store().drop_unfinished(logs_folder);
  for (const ArchivedFile& file : contents_->files) {
    if (!file.generations.empty() && plan_.archived.contains(file.name) && file.log)
      file_uploader_.remove_pieces(file.name);
  }
  for (const auto& [file, error] : plan_.problems) note_problem(file, error);

  const auto is_there = [this](const binlog::FileRef& file) { return contents_->find(file->name) != nullptr; };
  const bool adjoins = !contents_->files.empty() && std::ranges::none_of(first_files_, is_there);
  enter({first_files_[plan_.start], adjoins ? archive_->files(*contents_).back() : nullptr});
}

void PushSession::step(Pace pace, const Progress& progress) {
  pace_ = pace;
  static_cast<void>(background_.backlog());
  if (const auto reset = logs_->reset()) throw reset->to_error();
  const std::vector<binlog::FileRef> files = logs_->files();
  const auto log_end = UploadState::LogEnd::of(files.back());
  binlog::ProgressMeter meter(progress);
  for (const binlog::FileRef& file : progress ? binlog::Files(files) : binlog::Files()) {
    if (!upload_state_.has(file->name)) meter.expect(*file);
  }
  const ByteSink tap = [&meter](Bytes bytes) { meter.advance(bytes.size()); };

  if (!current_.file) begin();
  settle();
  for (;;) {
    // Learn of a next file before the last look at this one, or what was written in between would be skipped.
    const binlog::FileRef next = logs_->extent(*current_.file).next;
    if (!current_is_done_) about_one_file(current_.file->name, [&] { take(next != nullptr, tap); });
    if (next == nullptr) break;
    enter({next, current_.file});
  }
  meter.finish();
  upload_state_.note_caught_up(log_end);
}

void PushSession::enter(Place place) {
  current_ = std::move(place);
  pieces_.reset();
  const binlog::StoredFile& file = *current_.file;
  const ArchivedFile* there = contents_->find(file.name);
  current_is_done_ =
      plan_.archived.contains(file.name) || std::ranges::count(plan_.problems, file.name, &FileProblem::file) > 0;
  if (current_is_done_ && there != nullptr && there->log) {
    upload_state_.note_end({file.name, there->log->size - (there->manifest ? sizeof(binlog::HeaderBytes) : 0)});
  }
  if (there != nullptr || !current_.before) return;
  judge_link();

  const binlog::StoredFile& before = *current_.before;
  if (before.origin->base == file.origin->base || std::ranges::count(contents_->renamings, *file.origin) > 0) return;
  const std::size_t known = Contents(Listing{.meta = lease_.store().list(meta_folder, "")}).renamings.size();
  lease_.hold();
  lease_.put(renaming_key(known + 1, file.name), to_bytes(file.name + '\n'));
}

void PushSession::judge_link() {
  Keyring* keyring = options_.keyring.get();
  auto before = binlog::history::FileEnds::read(current_.before, keyring);
  const auto after = binlog::history::FileEnds::read(current_.file, keyring);
  const auto found = before && after ? binlog::history::probe_link(*before, *after, keyring) : std::nullopt;
  if (!found) return;
  if (!found->certain()) return report(Severity::warning, found->message());
  // What comes after a gap is still worth having. Another history would spoil what is there.
  if (found->kind != binlog::history::Break::Kind::other_history) {
    return note_problem(found->file.empty() || found->file == current_.file->name ? current_.before->name : found->file,
                        found->to_error());
  }
  throw PushRefused(ErrorCode::exists, cat("the archive stops before ", current_.file->name, ": ", found->message()),
                    "archive the new history under a new prefix");
}

void PushSession::take(bool followed, const ByteSink& tap) {
  const LogFile log = LogFile::open(*current_.file, options_.keyring.get());
  if (log.key_id().empty()) admit_plain_log(log.name(), options_);
  if (pieces_ && !pieces_->follows(log)) pieces_.reset();
  const bool closed = is_final(log, followed);
  const bool in_pieces = !closed || goes_in_pieces_first(log);
  current_is_done_ = closed || followed;
  if (in_pieces) {
    if (!pieces_) pieces_.emplace(lease_, log, contents_->find(log.name()));
    pieces_->advance(current_is_done_);
    upload_state_.clear_problem(log.name());
  }
  if (!closed) {
    if (followed) unsettled_.push_back(current_);
    // A file that was pulled from its pieces keeps its flag, and must not hold up retention for good.
    if (followed && pieces_->sent() == log.size()) upload_state_.note_whole_in_pieces(log.name());
  } else if (in_pieces) {
    send_in_background(current_);
  } else {
    background_.drain();
    file_uploader_.send(current_.file, current_.before, tap);
  }
  upload_state_.note_end({log.name(), closed ? log.size() : pieces_->sent()});
}

void PushSession::send_in_background(const Place& place) {
  background_.add(
      [this, place] { about_one_file(place.file->name, [&] { file_uploader_.send(place.file, place.before, {}); }); });
}

bool PushSession::is_final(const LogFile& log, bool followed) const {
  if (!binlog::is_closed(log, !followed)) return false;
  // Recovery clears the flag of a mirror's last file, which the source then goes on with.
  LogFile twin = log.twin();
  return followed || !lease_.mirror() || binlog::FileEndState::sample(twin, binlog::FileHead::read(log)).closed;
}

bool PushSession::goes_in_pieces_first(const LogFile& log) {
  if (pace_ == Pace::once || background_.backlog() >= max_backlog) return false;
  const ArchivedFile* there = contents_->find(log.name());
  if (there != nullptr && there->log) return false;
  if (!busy() && (!pieces_ || log.size() < least_size_for_background)) return false;
  return log.size() <= (pieces_ ? pieces_->sent() : 0) + max_bytes_in_pieces;
}

void PushSession::settle() {
  std::erase_if(unsettled_, [this](const Place& place) {
    if (upload_state_.has(place.file->name) && !place.file->present()) return true;
    bool waits = false;
    about_one_file(place.file->name, [&] {
      waits = !binlog::is_closed(LogFile::open(*place.file, options_.keyring.get()), false);
      if (!waits) send_in_background(place);
    });
    return !waits;
  });
}

/// Runs `action`, and notes a fault of that one file as a problem, so that later transactions still go up.
void PushSession::about_one_file(const std::string& name, const std::function<void()>& action) {
  try {
    action();
  } catch (const PushRefused&) {
    throw;
  } catch (const Error& error) {
    if (keyring::is_keyring_failure(error) || error.code() == ErrorCode::io || error.code() == ErrorCode::key_conflict)
      throw;
    note_problem(name, error);
  }
}

void PushSession::note_problem(const std::string& name, const Error& error) {
  if (upload_state_.note_problem(name, error) && pace_ == Pace::following) {
    report(Severity::error, cat("the archive is not whole: ", explain(error)));
  }
}

}  // namespace binvault::archive
