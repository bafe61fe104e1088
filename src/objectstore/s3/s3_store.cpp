#include "objectstore/s3/s3_store.h"

#include <set>

#include "base/cat.h"
#include "base/text.h"
#include "objectstore/s3/upload.h"

namespace binvault::objectstore::s3 {
namespace {

constexpr std::size_t max_listed = 10'000'000;
constexpr std::size_t keys_per_removal = 1000;

class Bucket final : public ObjectStore {
 public:
  Bucket(const Location& location, Cancelled cancelled)
      : prefix_(location.path.empty() ? "" : location.path + '/'),
        connection_(location, Profile::load(), std::move(cancelled)) {}

  std::vector<Object> list(const std::string& folder, const std::string& after) override {
    const std::string start = cat(prefix_, folder, '/');
    Call call{.method = "GET", .query = {{"list-type", "2"}, {"prefix", start}}, .result = "ListBucketResult"};
    if (!after.empty()) call.query["start-after"] = prefix_ + after;
    std::vector<Object> objects;
    for (std::set<std::string> tokens;;) {
      ObjectPage page = connection_.ask(call, ObjectPage::parse);
      for (Object& object : page.objects) {
        if (!object.key.starts_with(start)) continue;
        if (object.key.erase(0, prefix_.size()) > after) objects.push_back(std::move(object));
      }
      if (page.next.empty()) break;
      if (!tokens.insert(page.next).second || objects.size() + tokens.size() > max_listed) {
        connection_.fail(call, {"its list of objects does not end"});
      }
      call.query["continuation-token"] = page.next;
    }
    std::ranges::sort(objects, {}, &Object::key);
    return objects;
  }

  std::optional<Object> describe(const std::string& key) override {
    const Call call{.method = "HEAD", .key = prefix_ + key, .tolerated = 404};
    const http::Response response = connection_.send(call);
    if (!response.ok()) return std::nullopt;
    const auto size = parse_number(response.header("Content-Length").value_or(""));
    if (!size) connection_.fail(call, {"its reply is not S3's: it gives an object no size"});
    const auto time = parse_number<std::uint32_t>(response.header(modified_header).value_or(""));
    return Object{key, *size, std::chrono::sys_seconds(std::chrono::seconds(time.value_or(0)))};
  }

  bool read(const std::string& key, std::uint64_t offset, MutableBytes out) override {
    if (out.empty()) return describe(key).has_value();
    const std::string range = cat(offset, '-', offset + out.size() - 1);
    const Call call{
        .method = "GET", .key = prefix_ + key, .headers = {{"Range", "bytes=" + range}}, .into = out, .tolerated = 404};
    const http::Response response = connection_.send(call);
    if (!response.ok()) return false;
    const bool in_place = offset == 0 || response.header("Content-Range").value_or("").starts_with("bytes " + range);
    if (!in_place || response.received != out.size()) {
      connection_.fail(call, {cat("it did not send bytes ", range, " of ", printable(key))});
    }
    return true;
  }

  bool create(const std::string& key, Bytes content) override {
    const Call call{
        .method = "PUT", .key = prefix_ + key, .headers = {{"If-None-Match", "*"}}, .body = content, .tolerated = 412};
    return connection_.send(call).ok();
  }

  std::unique_ptr<Upload> begin_upload(const Object& object) override {
    return start_upload(connection_, {prefix_ + object.key, object.size, object.modified});
  }

  void remove(const std::vector<std::string>& keys) override {
    for (std::size_t done = 0; done < keys.size();) {
      std::vector<std::string> batch;
      while (done < keys.size() && batch.size() < keys_per_removal) batch.push_back(prefix_ + keys[done++]);
      const std::string body = removal_request(batch);
      static_cast<void>(connection_.send(
          {.method = "POST", .query = {{"delete", ""}}, .body = to_bytes(body), .result = "DeleteResult"}));
    }
  }

  void drop_unfinished(const std::string& folder) override { abort_uploads(connection_, cat(prefix_, folder, '/')); }

 private:
  const std::string prefix_;
  Connection connection_;
};

}  // namespace

std::shared_ptr<ObjectStore> open_bucket(const Location& location, Cancelled cancelled) {
  return std::make_shared<Bucket>(location, std::move(cancelled));
}

}  // namespace binvault::objectstore::s3
