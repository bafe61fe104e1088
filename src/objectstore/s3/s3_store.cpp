#include "objectstore/s3/s3_store.h"

#include <algorithm>
#include <atomic>
#include <set>

#include "base/cat.h"
#include "objectstore/probe.h"
#include "objectstore/s3/object_writer.h"
#include "objectstore/s3/reads.h"

namespace binvault::objectstore::s3 {
namespace {

constexpr std::size_t keys_per_request = 1000;

class Bucket final : public ObjectStore {
 public:
  Bucket(const Location& location, Cancelled cancelled)
      : connection_(location, Profile::load(), std::move(cancelled)),
        writer_(connection_, [this](const std::string& key) { return describe(key).has_value(); }) {}

  std::vector<Object> list_first(const std::string& folder, const std::string& after, std::size_t limit) override {
    return list_starting_with(folder + '/', after, limit);
  }

  std::optional<Object> describe(const std::string& key) override {
    return unless_missing(key, [&] { return describe_object(connection_, key); });
  }

  bool read(const std::string& key, std::uint64_t offset, MutableBytes out) override {
    return unless_missing(key, [&] { return read_object(connection_, key, offset, out); });
  }

  bool create(const std::string& key, Bytes content) override { return writer_.put(key, content, Overwrite::no); }
  void replace(const std::string& key, Bytes content) override { writer_.put(key, content, Overwrite::yes); }

  std::unique_ptr<Upload> start_upload(const Object& object, Overwrite overwrite) override {
    return writer_.start_upload(object, overwrite);
  }

  void remove(const std::vector<std::string>& keys) override {
    try {
      for (std::size_t done = 0; done < keys.size();) {
        std::vector<std::string> batch;
        while (done < keys.size() && batch.size() < keys_per_request)
          batch.push_back(connection_.prefix() + keys[done++]);
        remove_batch(batch);
      }
    } catch (const Refused& refused) {
      if (refused.is_denial() || is_lock_complaint(refused.complaint()))
        throw RemovalRefused(refused.what(), refused.hint());
      throw;
    }
  }

  void drop_unfinished(const std::string& folder) override { writer_.abort_uploads(folder + '/'); }

  Guarantees probe(bool may_remove) override {
    const ProbeObject object(*this, may_remove);
    object.read_back(connection_.location().url);
    return writer_.find_conditions(object.key(), to_bytes(ProbeObject::content));
  }

 private:
  std::vector<Object> list_starting_with(const std::string& start, const std::string& after, std::size_t limit) {
    const std::string& prefix = connection_.prefix();
    Call call{.method = "GET", .query = {{"list-type", "2"}, {"prefix", prefix + start}}, .result = "ListBucketResult"};
    if (!after.empty()) call.query["start-after"] = prefix + after;
    std::vector<Object> objects;
    for (std::set<std::string> tokens; objects.size() < limit;) {
      if (limit < keys_per_request) call.query["max-keys"] = std::to_string(limit);
      ObjectPage page = connection_.ask(call, ObjectPage::parse);
      for (Object& object : page.objects) {
        if (!object.key.starts_with(prefix + start)) continue;
        if (object.key.erase(0, prefix.size()) > after) objects.push_back(std::move(object));
      }
      if (page.next.empty()) break;
      if (!tokens.insert(page.next).second || objects.size() + tokens.size() > max_listed) {
        connection_.fail(call, {"its list of objects does not end"});
      }
      call.query["continuation-token"] = page.next;
    }
    may_list_ = true;
    std::ranges::sort(objects, {}, &Object::key);
    objects.resize(std::min(limit, objects.size()));
    return objects;
  }

  /// Where the right to list is limited to a prefix, a store may deny a missing key. A listing tells the two apart.
  template <class Read>
  std::invoke_result_t<Read> unless_missing(const std::string& key, const Read& read_it) {
    try {
      return read_it();
    } catch (const Refused& refused) {
      if (!refused.is_denial() || !may_list_) throw;
      const std::vector<Object> found = list_starting_with(key, "", 1);
      if (!found.empty() && found.front().key == key) throw;
      return {};
    }
  }

  /// Takes whole keys. Some stores remove only one object at a time.
  void remove_batch(const std::vector<std::string>& keys) {
    if (removes_batches_) {
      const std::string body = removal_request(keys);
      const Call call{.method = "POST",
                      .query = {{"delete", ""}},
                      .body = to_bytes(body),
                      .tolerated = {501},
                      .result = "DeleteResult"};
      if (connection_.send(call).ok()) return;
      removes_batches_ = false;
    }
    for (const std::string& key : keys)
      static_cast<void>(connection_.send({.method = "DELETE", .key = key, .tolerated = {404}}));
  }

  Connection connection_;
  ObjectWriter writer_;
  std::atomic<bool> may_list_ = false;
  std::atomic<bool> removes_batches_ = true;
};

}  // namespace

std::shared_ptr<ObjectStore> open_bucket(const Location& location, Cancelled cancelled) {
  return std::make_shared<Bucket>(location, std::move(cancelled));
}

}  // namespace binvault::objectstore::s3
