#include "archive/read/archive.h"

#include "archive/object_store.h"
#include "archive/read/catalogue.h"
#include "archive/read/overlap.h"
#include "archive/read/reader_listing.h"
#include "base/cat.h"
#include "base/logger.h"
#include "base/pause.h"
#include "base/text.h"
#include "binvault/diagnostics.h"

namespace binvault::archive {
namespace {

/// Only a whole listing shows a prune, or a file that sorts before the last.
constexpr std::chrono::seconds whole_listing_interval{60};

}  // namespace

class Archive::Watch final : public io::Guard {
 public:
  Watch(Archive& archive, std::function<void()> changed)
      : archive_(archive), thread_(Logger::carry([this, announce = std::move(changed)](const std::stop_token& stop) {
          run(announce, stop);
        })) {
    ++archive_.watches_;
  }
  Watch(const Watch&) = delete;
  Watch& operator=(const Watch&) = delete;
  ~Watch() override { --archive_.watches_; }

 private:
  void run(const std::function<void()>& changed, const std::stop_token& stop) {
    thread_stop() = stop;
    for (bool failing = false; pause_for(failing ? std::chrono::seconds(2) : refresh_interval, stop); changed()) {
      try {
        archive_.poll();
        if (std::exchange(failing, false)) report(Severity::info, cat(archive_.location_.url, " can be read again"));
      } catch (const std::exception& error) {
        if (!std::exchange(failing, true) && !stop.stop_requested()) {
          report(Severity::warning, cat("nothing new is seen for now: ", explain(error)));
        }
      }
    }
  }

  Archive& archive_;
  std::jthread thread_;
};

Archive::Archive(const Location& location, const Cancelled& cancelled, const std::string& root)
    : LogStorage(root.empty() ? location.url : root, {.requires_manifests = true, .local = false}),
      location_(location),
      store_(open_store(
          location,
          [this, cancelled] { return closing_ || thread_stop().stop_requested() || (cancelled && cancelled()); })),
      fetcher_(*store_) {}

Archive::~Archive() { closing_ = true; }

std::shared_ptr<const Catalogue> Archive::catalogue() const {
  const std::lock_guard lock(mutex_);
  return catalogue_;
}

void Archive::read_catalogue(Keyring* keyring) {
  const auto before = catalogue();
  auto stored = StoredCatalogue::load(*store_, before ? before->stored() : nullptr);
  if (!before || before->stored() != stored) {
    for (const std::string& fault : stored->faults) {
      report(Severity::warning, cat(fault, "; the logs that it describes are opened instead"));
    }
    // A file that the catalogue names must not be newer than the listing, or it would seem lost.
    const std::lock_guard lock(listing_mutex_);
    reader_listing_ = std::make_unique<ReaderListing>(*store_, *stored);
    list_again(Scope::whole);
  }
  auto judged = std::make_shared<Catalogue>(std::move(stored), *this, *recent(), keyring);
  const std::lock_guard lock(mutex_);
  catalogue_ = std::move(judged);
  records_.clear();
}

Archive::Snapshot Archive::snapshot() const {
  const std::lock_guard lock(mutex_);
  return contents_;
}

std::optional<Claim> Archive::claim() const {
  const std::lock_guard lock(mutex_);
  return claim_;
}

Archive::Snapshot Archive::known() {
  const Snapshot contents = snapshot();
  return contents ? contents : recent();
}

Archive::Snapshot Archive::recent() {
  if (watches_ == 0 || !snapshot()) poll();
  return snapshot();
}

Archive::Snapshot Archive::anew(const Snapshot& outdated) {
  const auto asked = Clock::now();
  const std::lock_guard lock(listing_mutex_);
  if (!outdated || snapshot() == outdated || listed_ < asked) list_again(Scope::whole);
  return snapshot();
}

std::unique_ptr<io::Guard> Archive::watch(std::function<void()> changed) {
  return std::make_unique<Watch>(*this, std::move(changed));
}

void Archive::poll() {
  const std::lock_guard lock(listing_mutex_);
  const bool known = snapshot() != nullptr;
  if (known && Clock::now() - polled_ < refresh_interval) return;
  if (!known || Clock::now() - listed_ > whole_listing_interval) {
    list_again(Scope::whole);
  } else if (!catch_up()) {
    list_again(reader_listing_ ? Scope::news : Scope::whole);
  }
  polled_ = Clock::now();
}

/// Looks for new pieces, mostly with one request. False if anything else has changed, which takes another listing.
bool Archive::catch_up() {
  const Snapshot contents = snapshot();
  std::vector<Object>& tail = listing_.tail;
  const auto last_key = [](const std::vector<Object>& objects) { return objects.empty() ? "" : objects.back().key; };
  if (contents->files.empty() || contents->files.back().log) {
    const std::string start = reader_listing_ ? ReaderListing::tail_start(listing_) : "";
    return store_->list(tail_folder, std::max<std::string>(start, last_key(tail))).empty() &&
           store_->list(logs_folder, last_key(listing_.logs)).empty();
  }
  // The last known piece must come again. If it does not, the file was closed, or its pieces were joined.
  const std::string last = last_key(tail);
  const std::string folder = pieces_folder(contents->files.back().name) + '/';
  const std::vector<Object> found = store_->list(tail_folder, last.substr(0, last.size() - 1));
  const auto is_foreign = [&](const Object& piece) { return !piece.key.starts_with(folder); };
  if (found.empty() || found.front().key != last || std::ranges::any_of(found, is_foreign)) return false;
  if (found.size() == 1) return true;
  tail.insert(tail.end(), found.begin() + 1, found.end());
  publish();
  return true;
}

void Archive::list_again(Scope scope) {
  const auto began = Clock::now();
  Listing listing = !reader_listing_        ? Listing::of(*store_)
                    : scope == Scope::whole ? reader_listing_->whole()
                                            : reader_listing_->since(listing_);
  auto contents = std::make_shared<Contents>(listing);
  const Snapshot before = snapshot();
  if (!before && !contents->claim && contents->files.empty()) {
    throw Error(ErrorCode::not_found, cat("there is no archive at ", location_.url),
                location_.bucket.empty() ? "check the URL; a directory of logs is named by its path, without file://"
                                         : "check the URL's bucket and prefix");
  }
  if (!before) warn_of_lost_files(*contents);
  const bool same_writer = before && before->claims == contents->claims;
  std::optional<Claim> latest;
  try {
    latest = same_writer ? claim() : Claim::load(*store_, *contents);
  } catch (const Error& error) {
    // The logs can be read without the claim. A writer has no reader's listing, and reports the damage itself.
    if (error.code() != ErrorCode::damaged) throw;
    if (reader_listing_) report(Severity::warning, cat(error.what(), "; its writer is unknown"));
  }
  listing_ = std::move(listing);
  if (scope == Scope::whole) listed_ = began;
  polled_ = Clock::now();
  const std::lock_guard lock(mutex_);
  contents_ = std::move(contents);
  claim_ = std::move(latest);
  marks_ = listing_.meta;
}

/// Readers notice a log that is missing between two others. If the oldest or newest is, and the catalogue does not name
/// it, only its manifest shows that.
void Archive::warn_of_lost_files(const Contents& contents) const {
  if (!contents.hidden.empty()) {
    report(Severity::warning, cat(location_.url, " has ", contents.hidden.back().name,
                                  ", which meta/pruned hides, since files after it are "
                                  "missing; put those back too, or delete the mark"));
  }
  const std::vector<std::string>& lost = contents.lost;
  if (lost.empty() || (lost.size() == 1 && store_->describe(log_key(lost.back())))) return;
  report(Severity::warning, cat(location_.url, " has only the manifest of ", lost.back(),
                                lost.size() > 1 ? cat(" and of ", counted(lost.size() - 1, "earlier file")) : "",
                                ": the log was deleted there, or its upload has not ended"));
}

void Archive::publish() {
  auto contents = std::make_shared<Contents>(listing_);
  const std::lock_guard lock(mutex_);
  contents_ = std::move(contents);
}

}  // namespace binvault::archive
