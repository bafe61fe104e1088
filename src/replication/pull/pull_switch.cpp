#include "replication/pull/pull_switch.h"

namespace binvault::replication {

bool PullSwitch::set(bool on) {
  std::unique_lock lock(mutex_);
  // The status shows `stopped` just before `pull` returns. Wait for that return, so that `on_` is up to date.
  changed_.wait(lock, [this] { return !on_ || status_.get().phase != PullProgress::Phase::stopped; });
  if (on == on_ || over_) return false;
  if (on) {
    on_ = true;
    turn_ = {};
    status_.update([](PullProgress& progress) { progress.phase = PullProgress::Phase::connecting; });
    changed_.notify_all();
  } else {
    turn_.request_stop();
    changed_.wait(lock, [this, turn = turn_] { return !on_ || turn != turn_; });
  }
  return true;
}

void PullSwitch::drive(const std::stop_token& stop, const std::function<bool(const std::stop_token&)>& pull) try {
  for (bool last = false; !last; note_end(last)) {
    std::unique_lock lock(mutex_);
    last = !changed_.wait(lock, stop, [this] { return on_; });
    std::stop_source turn = turn_;
    lock.unlock();
    const std::stop_callback pass_on(stop, [&turn] { turn.request_stop(); });
    last = last || pull(turn.get_token()) || stop.stop_requested();
  }
} catch (...) {
  note_end(true);
  throw;
}

void PullSwitch::note_end(bool last) {
  const std::lock_guard lock(mutex_);
  on_ = false;
  over_ = last;
  status_.update([](PullProgress& progress) { progress.phase = PullProgress::Phase::stopped; });
  changed_.notify_all();
}

}  // namespace binvault::replication
