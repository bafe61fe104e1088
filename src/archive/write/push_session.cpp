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
/// How long another writer, or the loss of a piece or of the keys, can go unnoticed while no transaction arrives.
constexpr std::chrono::seconds audit_interval{30};

Archive::Snapshot contents_of(Archive& archive) try { return archive.known(); } catch (const Error& error) {
  if (error.code() != ErrorCode::not_found) throw;
  return std::make_shared<Contents>(Listing{});
}

}  // namespace

PushSession::PushSession(const Setup& setup, const io::Path& directory, std::shared_ptr<binlog::Catalog> logs)
    : options_(setup.options),
      upload_state_(setup.upload_state),
      logs_(std::move(logs)),
      cancelled_([this, cancelled = setup.cancelled] { return closing_ || cancelled(); }),
      archive_(std::make_shared<Archive>(setup.location, cancelled_)),
      contents_(*contents_of(*archive_)),
      lease_(archive_->store(), setup.location, contents_, directory, options_, upload_state_),
      first_files_(logs_ ? logs_->files() : std::vector<binlog::FileRef>()),
      plan_(PushPlan::of(first_files_, directory, *archive_, contents_, options_)),
      records_(lease_, options_.keyring.get()),
      context_{lease_,    archive_->store(),     upload_state_, records_, setup.reader_keys,
               contents_, options_.keyring.get()},
      catalogue_(*archive_, options_.keyring.get(), options_.append_only),
      file_uploader_(context_, *archive_, catalogue_),
      tidier_(context_, cancelled_) {
  upload_state_.start_over(plan_.archived, directory);
}

bool PushSession::claim() {
  // Check the keyring first, so that a push with the wrong one leaves no claim behind.
  static_cast<void>(LogFile::open(*first_files_.back(), options_.keyring.get()));
  return lease_.claim();
}

void PushSession::put_fence() {
  if (lease_.number() < 2 || contents_.fence || contents_.files.empty() || contents_.claims != lease_.number()) return;
  const ArchivedFile& last = contents_.files.back();
  const Fence fence{binlog::LogName::parse(last.name).value_or(binlog::LogName{}),
                    last.log ? last.log->size : last.best().end()};
  lease_.put(fence_key(lease_.number(), fence), to_bytes(last.name + '\n'));
  contents_.fence = fence;
}

void PushSession::begin() {
  claim();
  lease_.hold();
  put_fence();
  lease_.offer_keys(plan_.key_ids);
  tidier_.drop_unfinished_uploads();
  for (const ArchivedFile& file : contents_.files) {
    const bool has_spares = file.generations.size() > (file.log ? 0U : 1U) ||
                            (!file.generations.empty() && !file.generations.front().covered.empty());
    // A file that is yet to be repaired has its turn afterwards.
    const bool waits = file.log && !plan_.archived.contains(file.name) &&
                       std::ranges::count(first_files_, file.name, &binlog::StoredFile::name) > 0;
    if (has_spares && !waits && !upload_state_.has_happened(cat("kept pieces of ", file.name))) {
      tidier_.remove_redundant_pieces(file.name);
    }
  }
  next_audit_ = std::chrono::steady_clock::now() + audit_interval;

  const auto is_there = [this](const binlog::FileRef& file) { return contents_.find(file->name) != nullptr; };
  const bool adjoins = !contents_.files.empty() && std::ranges::none_of(first_files_, is_there);
  enter({first_files_[plan_.start], adjoins ? archive_->files(contents_).back() : nullptr});
}

void PushSession::step(Pace pace, const Progress& progress) {
  pace_ = pace;
  static_cast<void>(background_.backlog());
  if (const auto reset = logs_->reset()) throw reset->to_error();
  const std::vector<binlog::FileRef> files = logs_->files();
  const auto log_end = UploadState::LogEnd::of(files.back());
  binlog::ProgressMeter meter(progress);
  for (const binlog::FileRef& file : progress ? binlog::Files(files) : binlog::Files()) {
    if (!upload_state_.is_uploaded(file->name)) meter.expect(*file);
  }
  const ByteSink tap = [&meter](Bytes bytes) { meter.advance(bytes.size()); };

  if (!current_.file) begin();
  const auto completeness = records_.due_completeness(files, pace != Pace::following);
  std::vector<binlog::FileRef> unpruned = files;
  std::erase_if(unpruned, [this](const binlog::FileRef& file) {
    return file->origin && contents_.is_pruned(*file->origin) && contents_.find(file->name) == nullptr;
  });
  records_.send_for(unpruned);
  audit();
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
  if (completeness && !upload_state_.has_problem(current_.file->name)) tidier_.remove(records_.send(*completeness));
  repair_suspects(files);
  if (pace == Pace::following) update_catalogue();
}

void PushSession::finish() {
  const auto drain = [this] {
    background_.drain();
    tidier_.drain();
  };
  drain();
  repair_suspects(logs_->files());
  drain();
  cataloguing_.drain();
  lease_.hold();
  catalogue_.flush();
}

void PushSession::audit() {
  const auto now = std::chrono::steady_clock::now();
  if (now < next_audit_) return;
  next_audit_ = now + audit_interval;
  pieces_ && !current_is_done_ ? pieces_->audit() : lease_.hold();
  lease_.check_keys(false);
}

/// Readers can do without the catalogue, so its failure holds up nothing.
void PushSession::update_catalogue() {
  if (!catalogue_.due() || cataloguing_.backlog() > 0) return;
  if (std::chrono::steady_clock::now() < next_catalogue_update_.load()) return;
  cataloguing_.add([this] {
    try {
      lease_.hold();
      catalogue_.flush();
    } catch (const Error& error) {
      next_catalogue_update_ = std::chrono::steady_clock::now() + audit_interval;
      if (cancelled_() || !upload_state_.is_first_time("failed catalogue")) return;
      report(Severity::warning, cat("the archive's catalogue is behind for now: ", explain(error)));
    }
  });
}

void PushSession::repair_suspects(binlog::Files files) {
  for (const std::string& name : upload_state_.take_suspects()) {
    const auto file = std::ranges::find(files, name, &binlog::StoredFile::name);
    if (file == files.end() || (*file == current_.file && !current_is_done_)) continue;
    const Place place{*file, file == files.begin() ? nullptr : *std::prev(file)};
    background_.add([this, place] { about_one_file(place.file->name, [&] { repair(place); }); });
  }
}

void PushSession::repair(const Place& place) {
  const LogFile log = LogFile::open(*place.file, options_.keyring.get());
  if (binlog::is_closed(log, false) || lease_.store().describe(log_key(log.name()))) {
    file_uploader_.repair(place.file, place.before, {});
  } else {
    lease_.check_keys(true);
    if (records_.repair(log) > 0) report(Severity::warning, cat("repaired the archive's records of ", log.name()));
    PieceUploader(context_, log).advance(true);
    upload_state_.note_repaired(log.name());
  }
  tidier_.remove_redundant_pieces(log.name());
}

void PushSession::enter(Place place) {
  current_ = std::move(place);
  pieces_.reset();
  const binlog::StoredFile& file = *current_.file;
  const ArchivedFile* there = contents_.find(file.name);
  current_is_done_ = plan_.archived.contains(file.name);
  if (current_is_done_ && there != nullptr && there->log) {
    upload_state_.note_end({file.name, there->log->size - (there->manifest ? sizeof(binlog::HeaderBytes) : 0)});
  }
  if (there != nullptr || !current_.before) return;
  judge_link();

  const binlog::StoredFile& before = *current_.before;
  if (before.origin->base == file.origin->base || std::ranges::count(contents_.renamings, *file.origin) > 0) return;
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
  const ArchivedFile* there = contents_.find(log.name());
  const bool closed_there = there != nullptr && there->log;
  const bool in_pieces = !closed_there && (!closed || goes_in_pieces_first(log));
  current_is_done_ = closed || followed;
  if (closed_there && !current_is_done_) {
    // Readers take the closed file, so pieces would add nothing that they can see.
    const std::uint64_t end = there->log->size - std::min(there->log->size, log.header_size());
    upload_state_.note_end({log.name(), end});
    if (log.size() <= end) return;
    throw Error(ErrorCode::exists, cat("the archive has a shorter ", log.name(), ", which is closed"),
                "it is replaced once this file is closed too, as by FLUSH BINARY LOGS");
  }
  if (in_pieces) take_pieces(log);
  if (in_pieces && !closed) {
    if (followed) unsettled_.push_back(current_);
    // A file that was pulled from its pieces keeps its flag, and must not hold up retention for good.
    if (followed) upload_state_.note_whole_in_pieces(log.name());
  } else if (in_pieces) {
    send_in_background(current_);
  } else {
    background_.drain();
    try {
      send_whole(current_, tap);
    } catch (const OverwriteNeeded&) {
      if (!closed_there) take_pieces(log);  // Readers get its transactions all the same.
      throw;
    }
  }
  upload_state_.note_end({log.name(), in_pieces && !closed ? pieces_->sent() : log.size()});
}

void PushSession::take_pieces(const LogFile& log) {
  if (!pieces_) pieces_.emplace(context_, log);
  pieces_->advance(current_is_done_);
  upload_state_.clear_problem(log.name());
  if (pieces_->has_left_redundant_pieces() && !current_is_done_) tidier_.remove_redundant_pieces(log.name());
}

void PushSession::send_whole(const Place& place, const ByteSink& tap) {
  const ArchivedFile* there = contents_.find(place.file->name);
  there != nullptr && there->log ? file_uploader_.repair(place.file, place.before, tap)
                                 : file_uploader_.send(place.file, place.before, tap);
  tidier_.remove_redundant_pieces(place.file->name);
}

void PushSession::send_in_background(const Place& place) {
  background_.add([this, place] { about_one_file(place.file->name, [&] { send_whole(place, {}); }); });
}

bool PushSession::is_final(const LogFile& log, bool followed) const {
  if (!binlog::is_closed(log, !followed)) return false;
  // Recovery clears the flag of a mirror's last file, which the source then goes on with.
  LogFile twin = log.twin();
  return followed || !lease_.mirror() || binlog::FileEndState::sample(twin, binlog::FileHead::read(log)).closed;
}

bool PushSession::goes_in_pieces_first(const LogFile& log) {
  if (pace_ == Pace::once || background_.backlog() >= max_backlog) return false;
  const ArchivedFile* there = contents_.find(log.name());
  // A lost host's pieces may end inside a transaction, and then only the closed file puts an end to them.
  if (there != nullptr && !there->generations.empty() && !pieces_) return false;
  if (!busy() && (!pieces_ || log.size() < least_size_for_background)) return false;
  return log.size() <= (pieces_ ? pieces_->sent() : 0) + max_bytes_in_pieces;
}

void PushSession::settle() {
  std::erase_if(unsettled_, [this](const Place& place) {
    if (upload_state_.is_uploaded(place.file->name) && !place.file->present()) return true;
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
    const ErrorCode code = error.code();
    const bool cold = dynamic_cast<const objectstore::ColdObject*>(&error) != nullptr;
    if (keyring::is_keyring_failure(error) || (code == ErrorCode::io && !cold) || code == ErrorCode::locked ||
        code == ErrorCode::key_conflict) {
      throw;
    }
    note_problem(name, error);
  }
}

void PushSession::note_problem(const std::string& name, const Error& error) {
  if (upload_state_.note_problem(name, error) && pace_ != Pace::once) {
    report(Severity::error, cat("the archive is not whole: ", explain(error)));
  }
}

}  // namespace binvault::archive
