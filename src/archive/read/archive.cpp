#include "archive/read/archive.h"

#include "archive/object_store.h"
#include "base/cat.h"
#include "base/logger.h"
#include "base/pause.h"
#include "base/text.h"
#include "binvault/diagnostics.h"

namespace binvault::archive {
namespace {

/// Only a whole listing shows a prune, or a file that sorts before the last.
constexpr std::chrono::seconds whole_listing_interval{60};

/// Set on a watch's thread, whose requests end with the watch.
thread_local std::stop_token watch_stop;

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
    watch_stop = stop;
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
          [this, cancelled] { return closing_ || watch_stop.stop_requested() || (cancelled && cancelled()); })),
      fetcher_(*store_) {}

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
  if (!outdated || snapshot() == outdated || listed_ < asked) list_all();
  return snapshot();
}

std::unique_ptr<io::Guard> Archive::watch(std::function<void()> changed) {
  return std::make_unique<Watch>(*this, std::move(changed));
}

void Archive::poll() {
  const std::lock_guard lock(listing_mutex_);
  const bool known = snapshot() != nullptr;
  if (known && Clock::now() - polled_ < refresh_interval) return;
  if (!known || Clock::now() - listed_ > whole_listing_interval || !catch_up()) list_all();
  polled_ = Clock::now();
}

/// Looks for new pieces, mostly with one request. False if anything else has changed, which takes a whole listing.
bool Archive::catch_up() {
  const Snapshot contents = snapshot();
  std::vector<Object>& tail = listing_.tail;
  const auto last_key = [](const std::vector<Object>& objects) { return objects.empty() ? "" : objects.back().key; };
  if (contents->files.empty() || contents->files.back().log) {
    return store_->list(tail_folder, last_key(tail)).empty() &&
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

void Archive::list_all() {
  const auto began = Clock::now();
  Listing listing = Listing::of(*store_);
  auto contents = std::make_shared<Contents>(listing);
  const Snapshot before = snapshot();
  if (!before && !contents->claim && contents->files.empty()) {
    throw Error(ErrorCode::not_found, cat("there is no archive at ", location_.url),
                location_.bucket.empty() ? "check the URL; a directory of logs is named by its path, without file://"
                                         : "check the URL's bucket and prefix");
  }
  if (!before) warn_of_lost_files(*contents);
  const bool same_writer = before && before->claims == contents->claims;
  std::optional<Claim> latest = same_writer ? claim() : Claim::load(*store_, *contents);
  listing_ = std::move(listing);
  listed_ = began;
  polled_ = Clock::now();
  const std::lock_guard lock(mutex_);
  contents_ = std::move(contents);
  claim_ = std::move(latest);
}

/// Readers notice a log that is missing between two others. If the oldest or newest is, only its manifest shows that.
void Archive::warn_of_lost_files(const Contents& contents) const {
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
