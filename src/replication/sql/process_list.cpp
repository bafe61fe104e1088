#include "replication/sql/process_list.h"

namespace binvault::replication {

void Delivery::enter(const Position& position) {
  const std::lock_guard lock(mutex_);
  file_ = position.file;
  offset_ = position.offset;
}

Position Delivery::position() const {
  const std::lock_guard lock(mutex_);
  return {file_, offset_};
}

std::uint32_t ProcessList::enter(const std::stop_source& stop, const Endpoint& peer) {
  const std::lock_guard lock(mutex_);
  while (++last_id_ == 0 || entries_.contains(last_id_)) {
  }
  entries_.emplace(last_id_, Entry{stop, {last_id_, peer}});
  return last_id_;
}

void ProcessList::leave(std::uint32_t id) {
  const std::lock_guard lock(mutex_);
  entries_.erase(id);
}

std::size_t ProcessList::size() const {
  const std::lock_guard lock(mutex_);
  return entries_.size();
}

bool ProcessList::kill(std::uint64_t id) {
  const std::lock_guard lock(mutex_);
  const auto found = entries_.find(static_cast<std::uint32_t>(id));
  if (found == entries_.end() || found->first != id) return false;
  found->second.stop.request_stop();
  return true;
}

void ProcessList::note(std::uint32_t id, const std::string& user, std::string_view command,
                       std::shared_ptr<const Delivery> delivery) {
  const std::lock_guard lock(mutex_);
  if (const auto found = entries_.find(id); found != entries_.end()) {
    Activity& activity = found->second.activity;
    activity = {id, activity.peer, user, command, Clock::now(), std::move(delivery)};
  }
}

std::vector<Activity> ProcessList::activities() const {
  const std::lock_guard lock(mutex_);
  std::vector<Activity> all;
  all.reserve(entries_.size());
  for (const auto& [id, entry] : entries_) all.push_back(entry.activity);
  return all;
}

void ProcessList::register_replica(std::uint32_t id, const Replica& replica) {
  const std::lock_guard lock(mutex_);
  for (auto& [other, entry] : entries_) {
    if (other == id) {
      entry.replica = replica;
    } else if (entry.replica && !replica.uuid.empty() && entry.replica->uuid == replica.uuid) {
      entry.replica.reset();
      entry.stop.request_stop();
    }
  }
}

std::vector<Replica> ProcessList::replicas() const {
  const std::lock_guard lock(mutex_);
  std::vector<Replica> replicas;
  for (const auto& [id, entry] : entries_) {
    if (entry.replica) replicas.push_back(*entry.replica);
  }
  return replicas;
}

}  // namespace binvault::replication
