#include "objectstore/s3/s3_store.h"

#include <atomic>
#include <deque>
#include <future>
#include <set>

#include "base/cat.h"
#include "base/logger.h"
#include "base/text.h"
#include "objectstore/s3/connection.h"

namespace binvault::objectstore::s3 {
namespace {

constexpr const char* modified_header = "x-amz-meta-mtime";
constexpr std::uint64_t least_part_size = 8U << 20;
constexpr std::uint64_t max_parts = 10'000;
constexpr std::size_t parts_in_flight = 4;
constexpr std::size_t max_listed = 10'000'000;
constexpr std::size_t keys_per_removal = 1000;

Call abort_call(const UnfinishedUpload& upload) {
  return {.method = "DELETE", .key = upload.key, .query = {{"uploadId", upload.id}}, .tolerated = 404};
}

/// Aborts the multipart uploads whose keys begin with `prefix`. Some stores find only a whole key.
void abort_uploads(Connection& connection, const std::string& prefix) {
  Call call{.method = "GET", .query = {{"prefix", prefix}, {"uploads", ""}}, .tolerated = 403};
  for (bool more = true; more;) {
    const UploadPage page = connection.ask(call, [&prefix](std::string_view xml) {
      if (!Complaint::parse(xml)) return UploadPage::parse(xml);
      // Lacking the right to list uploads must not stop archiving.
      if (static std::atomic_flag told; !told.test_and_set()) {
        report(Severity::warning,
               cat("unfinished uploads under ", prefix, " cannot be looked for; allow s3:ListBucketMultipartUploads"));
      }
      return UploadPage{};
    });
    for (const UnfinishedUpload& upload : page.uploads) {
      const bool meant = prefix.ends_with('/') ? upload.key.starts_with(prefix) : upload.key == prefix;
      if (meant) static_cast<void>(connection.send(abort_call(upload)));
    }
    more = page.truncated && !page.uploads.empty() &&
           std::exchange(call.query["upload-id-marker"], page.uploads.back().id) != page.uploads.back().id;
    if (more) call.query["key-marker"] = page.uploads.back().key;
  }
}

/// One request for a small object, and parts in parallel for a large one. The object's key has the archive's prefix.
/// The connection must outlive the upload.
class ObjectUpload final : public Upload {
 public:
  ObjectUpload(Connection& connection, Object object)
      : connection_(connection),
        object_(std::move(object)),
        part_size_(std::max(least_part_size, object_.size / max_parts + 1)) {}
  ObjectUpload(const ObjectUpload&) = delete;
  ObjectUpload& operator=(const ObjectUpload&) = delete;

  ~ObjectUpload() override {
    in_flight_.clear();
    if (id_.empty()) return;
    try {
      Call call = abort_call({object_.key, id_});
      call.is_cleanup = true;
      static_cast<void>(connection_.send(call));
    } catch (const std::exception&) {  // NOLINT(bugprone-empty-catch): the next upload aborts it.
    }
  }

  void write(Bytes bytes) override {
    while (!bytes.empty()) {
      if (part_.size() == part_size_) send_part();
      part_.reserve(std::min(part_size_, object_.size));
      const std::size_t count = std::min(bytes.size(), part_size_ - part_.size());
      part_.append(bytes.first(count));
      bytes = bytes.subspan(count);
    }
  }

  bool commit() override {
    Call call{.method = "PUT", .key = object_.key, .headers = {{"If-None-Match", "*"}}, .tolerated = 412};
    std::string parts;
    if (id_.empty()) {
      call.headers.push_back(time_header());
      call.body = part_.bytes();
    } else {
      send_part();
      while (!in_flight_.empty()) await_part();
      parts = completion_request(etags_);
      call.method = "POST";
      call.query = {{"uploadId", id_}};
      call.body = to_bytes(parts);
      call.result = "CompleteMultipartUploadResult";
    }
    const http::Response response = connection_.send(call);
    const bool made = response.ok() && !Complaint::parse(response.text());
    if (made) id_.clear();
    return made;
  }

 private:
  struct SentPart {
    Buffer memory;
    std::string etag;
  };

  [[nodiscard]] std::pair<std::string, std::string> time_header() const {
    return {modified_header, std::to_string(object_.modified.time_since_epoch().count())};
  }

  void send_part() {
    if (id_.empty()) {
      abort_uploads(connection_, object_.key);
      id_ = connection_.ask({.method = "POST",
                             .key = object_.key,
                             .query = {{"uploads", ""}},
                             .headers = {time_header()},
                             .result = "InitiateMultipartUploadResult"},
                            parse_upload_id);
    }
    Buffer full = std::move(part_);
    if (in_flight_.size() == parts_in_flight) await_part();
    const std::size_t number = etags_.size() + in_flight_.size() + 1;
    auto put_part = [this, number, memory = std::move(full)]() mutable {
      const Call call{.method = "PUT",
                      .key = object_.key,
                      .query = {{"partNumber", std::to_string(number)}, {"uploadId", id_}},
                      .body = memory.bytes()};
      const auto etag = connection_.send(call).header("ETag");
      if (!etag) connection_.fail(call, {"its reply is not S3's: it gives a part no ETag"});
      return SentPart{std::move(memory), *etag};
    };
    in_flight_.push_back(std::async(std::launch::async, Logger::carry(std::move(put_part))));
  }

  /// Waits for the oldest part, and takes its memory for the next.
  void await_part() {
    std::future<SentPart> oldest = std::move(in_flight_.front());
    in_flight_.pop_front();
    SentPart sent = oldest.get();
    etags_.push_back(std::move(sent.etag));
    part_ = std::move(sent.memory);
    part_.resize(0);
  }

  Connection& connection_;
  const Object object_;
  const std::uint64_t part_size_;
  std::string id_;  // While a multipart upload is open.
  Buffer part_;
  std::vector<std::string> etags_;
  std::deque<std::future<SentPart>> in_flight_;
};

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
    return std::make_unique<ObjectUpload>(connection_, Object{prefix_ + object.key, object.size, object.modified});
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
