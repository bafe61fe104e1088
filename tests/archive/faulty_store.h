#pragma once

// A store whose requests go wrong as a test says, in front of a directory.

#include <functional>
#include <mutex>
#include <thread>

#include "archive/object_store.h"

namespace binvault::test {

enum class StoreFault {
  none,
  refused,     ///< The request fails, and has no effect.
  reply_lost,  ///< It fails, though it has had its effect.
  late,        ///< It fails, and has its effect at `deliver_late`.
  hangs,       ///< Like `late`, but only once the caller gives up, or a while has passed.
  death,       ///< It fails, and so does every later one until `revive`, as if the process had died.
};

/// What happens to the requests of one process. It must outlive its stores.
class StoreFaults {
 public:
  explicit StoreFaults(const std::string& url)
      : location_(objectstore::Location::parse(url)), real_(objectstore::open_store(location_)) {}

  /// Opens every store through these faults.
  [[nodiscard]] objectstore::Location location();
  /// `choose` is called for each request from now on, under a lock. It also ends a death.
  void revive(std::function<StoreFault()> choose = {}) {
    const std::lock_guard lock(mutex_);
    choose_ = std::move(choose);
    dead_ = false;
  }
  void deliver_late() {
    const std::lock_guard lock(mutex_);
    for (const auto& effect : std::exchange(late_, {})) effect(*real_);
  }

  /// Replaces the first text by the second, of the same length, in each claim that is read. That makes a clone.
  std::pair<std::string, std::string> alias;
  std::atomic<unsigned> destructive_requests = 0;

 private:
  class Store;
  using Effect = std::function<void(objectstore::ObjectStore&)>;

  /// An effect that is `lasting` must own what it uses.
  void request(const objectstore::Cancelled& cancelled, bool lasting, const Effect& effect) {
    std::unique_lock lock(mutex_);
    const StoreFault fault = dead_ ? StoreFault::death : choose_ ? choose_() : StoreFault::none;
    dead_ = fault == StoreFault::death;
    if (lasting && (fault == StoreFault::late || fault == StoreFault::hangs)) late_.push_back(effect);
    lock.unlock();
    for (int waits = 0; fault == StoreFault::hangs && waits < 20 && !cancelled(); ++waits) {
      std::this_thread::sleep_for(std::chrono::milliseconds(1));
    }
    if (fault == StoreFault::none || fault == StoreFault::reply_lost) effect(*real_);
    if (fault != StoreFault::none) throw io::Unreachable("the store has failed on purpose");
  }

  const objectstore::Location location_;
  const std::shared_ptr<objectstore::ObjectStore> real_;
  std::mutex mutex_;
  std::function<StoreFault()> choose_;
  bool dead_ = false;
  std::vector<Effect> late_;
};

class StoreFaults::Store final : public objectstore::ObjectStore {
 public:
  using Object = objectstore::Object;

  Store(StoreFaults& faults, objectstore::Cancelled cancelled) : faults_(faults), cancelled_(std::move(cancelled)) {}

  std::vector<Object> list_first(const std::string& folder, const std::string& after, std::size_t limit) override {
    std::vector<Object> objects;
    faults_.request(cancelled_, false, [&](ObjectStore& store) { objects = store.list_first(folder, after, limit); });
    return objects;
  }
  std::optional<Object> describe(const std::string& key) override {
    std::optional<Object> object;
    faults_.request(cancelled_, false, [&](ObjectStore& store) { object = store.describe(key); });
    return object;
  }
  bool read(const std::string& key, std::uint64_t offset, MutableBytes out) override {
    bool found = false;
    faults_.request(cancelled_, false, [&](ObjectStore& store) { found = store.read(key, offset, out); });
    const auto& [from, to] = faults_.alias;
    const std::size_t at =
        key.starts_with("meta/writer/") && !from.empty() ? to_text(out).find(from) : std::string::npos;
    if (at != std::string::npos) copy_bytes(to_bytes(to), out.data() + at);
    return found;
  }
  bool create(const std::string& key, Bytes content) override {
    return write({key, content.size(), std::chrono::floor<std::chrono::seconds>(std::chrono::system_clock::now())},
                 Overwrite::no, std::string(to_text(content)));
  }
  void replace(const std::string& key, Bytes content) override {
    write({key, content.size()}, Overwrite::yes, std::string(to_text(content)));
  }
  std::unique_ptr<objectstore::Upload> start_upload(const Object& object, Overwrite overwrite) override {
    return std::make_unique<HeldUpload>(*this, object, overwrite);
  }
  /// Takes two requests, since a store may fail in the middle of a batch.
  void remove(const std::vector<std::string>& keys) override {
    const auto middle = keys.begin() + std::ssize(keys) / 2;
    for (const std::vector<std::string>& half : {std::vector(middle, keys.end()), std::vector(keys.begin(), middle)}) {
      if (half.empty()) continue;
      ++faults_.destructive_requests;
      faults_.request(cancelled_, true, [half](ObjectStore& store) { store.remove(half); });
    }
  }
  void drop_unfinished(const std::string& /*folder*/) override {
    ++faults_.destructive_requests;
    faults_.request(cancelled_, false, [](ObjectStore&) {});
  }
  objectstore::Guarantees probe(bool /*may_remove*/) override {
    faults_.request(cancelled_, false, [](ObjectStore&) {});
    return {.exclusive_create = true, .exclusive_upload = true};
  }

 private:
  struct HeldUpload final : objectstore::Upload {
    HeldUpload(Store& to, Object what, Overwrite how) : store(to), object(std::move(what)), overwrite(how) {}
    void write(Bytes bytes) override { content += to_text(bytes); }
    bool commit() override { return store.write(object, overwrite, content); }

    Store& store;
    Object object;
    Overwrite overwrite;
    std::string content;
  };

  bool write(const Object& object, Overwrite overwrite, const std::string& content) {
    if (overwrite == Overwrite::yes) ++faults_.destructive_requests;
    const auto made = std::make_shared<bool>();
    faults_.request(cancelled_, true, [=](ObjectStore& store) {
      *made = store.upload(object, overwrite, [&](objectstore::Upload& upload) { upload.write(to_bytes(content)); });
    });
    return *made;
  }

  StoreFaults& faults_;
  const objectstore::Cancelled cancelled_;
};

inline objectstore::Location StoreFaults::location() {
  objectstore::Location wrapped = location_;
  wrapped.wrap = [this](const std::shared_ptr<objectstore::ObjectStore>&, objectstore::Cancelled cancelled) {
    return std::make_shared<Store>(
        *this, cancelled ? std::move(cancelled) : [] { return false; });
  };
  return wrapped;
}

}  // namespace binvault::test
