#include "archive/write/writer.h"

#include "archive/layout/refusal.h"
#include "archive/write/writer_identity.h"
#include "base/cat.h"
#include "base/logger.h"
#include "base/pause.h"
#include "base/text.h"
#include "binlog/scan/file_head.h"
#include "binvault/diagnostics.h"
#include "io/files.h"
#include "keyring/stored/stored_keyring.h"

namespace binvault::archive {
namespace {

using namespace std::chrono_literals;
using binlog::Unreadable;

constexpr auto grace_after_stop = 2s;
constexpr std::chrono::milliseconds first_backoff = 1s;
constexpr std::chrono::milliseconds max_backoff = 15s;
/// A new session sees what others have removed from the archive, and tries again the files that it could not send.
constexpr auto session_lifetime = 1h;

/// Whether the logs have no transaction. A server removes such logs if its first start fails, so they are not archived.
bool is_blank(binlog::Catalog& logs) {
  return std::ranges::all_of(logs.files(), [&logs](const binlog::FileRef& file) {
    const auto head = binlog::FileHead::read_or_skip(Unreadable::missing | Unreadable::damaged | Unreadable::no_key,
                                                     *file, logs.keyring());
    return head && head->content == binlog::FileHead::Content::nothing && head->previous.value_or(GtidSet{}).empty();
  });
}

}  // namespace

Writer::Writer(io::Path path, Location location, PushOptions options)
    : path_(std::move(path)), location_(std::move(location)), options_(std::move(options)) {
  if (io::is_url(path_)) throw Error(ErrorCode::invalid_argument, "logs are pushed from a directory, not from a URL");
  if (options_.interval <= 0ms) throw Error(ErrorCode::invalid_argument, "the archive's interval must be above zero");
  keyring::check_new_passphrase(options_.passphrase);
  if (options_.keyring && !options_.passphrase && !options_.no_keys) {
    throw Error(ErrorCode::wrong_passphrase,
                "the archive needs a passphrase to seal its keys, and the keyring has none",
                "give one with --backup-passphrase-file FILE, or keep the keys safe yourself and say --no-keys");
  }
}

std::optional<Error> Writer::check(std::chrono::milliseconds patience, bool with_probe) {
  const Logger::Scope scope(logger_);
  deadline_ = Clock::now() + patience;
  try {
    const std::unique_ptr<PushSession> session = open_session(find_logs());
    if (with_probe) session->lease().probe();
    return std::nullopt;
  } catch (const PushRefused&) {
    throw;
  } catch (const Error& error) {
    return error;
  }
}

Pushed Writer::push(const Progress& progress, const std::stop_token& stop) {
  const Logger::Scope scope(logger_);
  deadline_ = Clock::time_point::max();
  const std::stop_callback cancel(stop, [this] { deadline_ = Clock::now(); });
  const auto logs = open_logs();
  const auto lock = lock_for_push(directory_of(logs), location_.url);
  const bool blank = is_blank(*logs);
  const std::unique_ptr<PushSession> session = blank ? open_session(logs) : open_claimed_session(logs);
  if (!blank) {
    session->step(PushSession::Pace::once, progress);
    session->finish();
  }
  return upload_state_.pushed();
}

bool Writer::follow(const std::stop_token& stop) {
  const Logger::Scope scope(logger_);
  deadline_ = Clock::time_point::max();
  const std::stop_callback cancel(stop, [this] { deadline_ = Clock::now() + grace_after_stop; });
  Following following;
  for (;;) {
    const bool last = stop.stop_requested();
    const auto began = Clock::now();
    const bool whole = try_step(following, last);
    if (last) return whole && upload_state_.pushed().problems.empty();
    const auto pause = whole ? options_.interval - (Clock::now() - began) : following.backoff;
    pause_for(std::chrono::ceil<std::chrono::milliseconds>(pause), stop);
  }
}

bool Writer::prove(const std::string& file, std::chrono::milliseconds patience) {
  const Logger::Scope scope(logger_);
  return prover_.prove(file, patience);
}

std::shared_ptr<binlog::Catalog> Writer::open_logs() const {
  return binlog::Catalog::of(LogView::open(path_, options_.keyring));
}

/// Null if the directory has no logs yet.
std::shared_ptr<binlog::Catalog> Writer::find_logs() const try { return open_logs(); } catch (const Error& error) {
  if (error.code() != ErrorCode::not_found) throw;
  return nullptr;
}

io::Path Writer::directory_of(const std::shared_ptr<binlog::Catalog>& logs) const {
  return logs ? io::parent_of(logs->files().back()->path) : path_;
}

std::unique_ptr<PushSession> Writer::open_session(const std::shared_ptr<binlog::Catalog>& logs) {
  const PushSession::Setup setup{location_, options_, upload_state_, reader_keys_,
                                 [this] { return Clock::now() >= deadline_.load(); }};
  return std::make_unique<PushSession>(setup, directory_of(logs), logs);
}

std::unique_ptr<PushSession> Writer::open_claimed_session(const std::shared_ptr<binlog::Catalog>& logs) {
  std::unique_ptr<PushSession> session = open_session(logs);
  const bool took_over = session->claim();
  options_.take_over = false;  // Only once, or it would take the archive back from the next writer.
  if (!took_over) return session;
  // The writer before may have reported more between the listing and the claim. Only a listing after it shows all.
  try {
    return open_session(logs);
  } catch (const PushRefused&) {
    session->lease().hand_back();
    throw;
  }
}

void Writer::step(Following& following, bool last) {
  auto& session = following.session;
  if (session && session->idle() && Clock::now() - following.opened > session_lifetime) session.reset();
  if (!session) {
    // An empty directory is normal at startup. Later it means that the logs were removed.
    const bool begun = following.lock != nullptr;
    const auto logs = begun ? open_logs() : find_logs();
    if (!begun && (!logs || is_blank(*logs))) return upload_state_.note_caught_up({});
    upload_state_.note_first_content();
    if (!following.lock) following.lock = lock_for_push(directory_of(logs), location_.url);
    session = open_claimed_session(logs);
    following.opened = Clock::now();
  }
  session->step(last ? PushSession::Pace::last : PushSession::Pace::following);
}

bool Writer::try_step(Following& following, bool last) {
  bool whole = false;
  try {
    step(following, last);
    whole = true;
    // A closed file that keeps failing must not pass for a recovery at each new try.
    if (following.told && !(following.session && following.session->busy())) {
      report(Severity::info, cat("the archive at ", location_.url, " has caught up"));
      following.told.reset();
      following.backoff = {};
    }
    if (last && following.session) following.session->finish();
  } catch (const PushRefused& refusal) {
    upload_state_.note_failure(ArchiveStatus::State::refused, explain(refusal));
    throw;
  } catch (const std::exception& failure) {
    following.session.reset();
    if (!whole) note_failure(following, failure);
  }
  return whole;
}

void Writer::note_failure(Following& following, const std::exception& failure) {
  upload_state_.note_failure(ArchiveStatus::State::failing, explain(failure));
  static_cast<void>(upload_state_.status());  // So that the lag counts from the first commit that waits.
  following.backoff = std::clamp(2 * following.backoff, first_backoff, max_backoff);
  // Failures of one cause have different messages and the same hint, so each hint is logged once.
  const auto* error = dynamic_cast<const Error*>(&failure);
  const std::string hint = error != nullptr ? error->hint() : "";
  const bool known = following.told && (hint.empty() || hint == following.told);
  if (known || Clock::now() >= deadline_.load()) return;
  report(Severity::error, cat("archiving has failed, and will be tried again: ", explain(failure)));
  following.told = hint;
}

}  // namespace binvault::archive
