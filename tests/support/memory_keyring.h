#pragma once

#include <atomic>
#include <map>
#include <mutex>

#include "binvault/error.h"
#include "binvault/keyring.h"

namespace binvault::test {

/// A keyring as an embedder would write one over a KMS.
class MemoryKeyring final : public Keyring {
 public:
  std::atomic<bool> reachable = true;

  std::string name() const override { return "the test KMS"; }

  std::optional<Secret> fetch(const std::string& id) override {
    const auto lock = connect();
    return keys_.contains(id) ? std::optional(keys_.at(id).clone()) : std::nullopt;
  }

  std::vector<KeyInfo> list() override {
    const auto lock = connect();
    std::vector<KeyInfo> infos;
    infos.reserve(keys_.size());
    for (const auto& [id, key] : keys_) infos.push_back({id});
    return infos;
  }

  void add(const std::string& id, const Secret& key) override {
    const auto lock = connect();
    if (keys_.try_emplace(id, key.clone()).first->second != key) throw Error(ErrorCode::key_conflict, id);
  }

  void remove(const std::vector<std::string>& ids) override {
    const auto lock = connect();
    for (const std::string& id : ids) keys_.erase(id);
  }

 private:
  std::unique_lock<std::mutex> connect() {
    if (!reachable) throw Error(ErrorCode::bad_keyring, "the test KMS cannot be reached");
    return std::unique_lock(mutex_);
  }

  std::mutex mutex_;
  std::map<std::string, Secret> keys_;
};

}  // namespace binvault::test
