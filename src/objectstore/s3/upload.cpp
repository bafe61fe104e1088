#include "objectstore/s3/upload.h"

#include <atomic>
#include <deque>
#include <future>

#include "base/cat.h"
#include "base/logger.h"
#include "binvault/diagnostics.h"

namespace binvault::objectstore::s3 {
namespace {

constexpr std::uint64_t least_part_size = 8U << 20;
constexpr std::uint64_t max_parts = 10'000;
constexpr std::size_t parts_in_flight = 4;

Call abort_call(const Unfinished& upload) {
  return {.method = "DELETE", .key = upload.key, .query = {{"uploadId", upload.id}}, .tolerated = 404};
}

class ObjectUpload final : public Upload {
 public:
  ObjectUpload(Connection& connection, Object object)
      : connection_(connection),
        object_(std::move(object)),
        part_size_(std::max(least_part_size, object_.size / max_parts + 1)) {}
  ObjectUpload(const ObjectUpload&) = delete;
  ObjectUpload& operator=(const ObjectUpload&) = delete;

  ~ObjectUpload() override {
    flying_.clear();
    if (id_.empty()) return;
    try {
      Call call = abort_call({object_.key, id_});
      call.last_word = true;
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
      while (!flying_.empty()) land_part();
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
    if (flying_.size() == parts_in_flight) land_part();
    const std::size_t number = etags_.size() + flying_.size() + 1;
    auto put_part = [this, number, memory = std::move(full)]() mutable {
      const Call call{.method = "PUT",
                      .key = object_.key,
                      .query = {{"partNumber", std::to_string(number)}, {"uploadId", id_}},
                      .body = memory.bytes()};
      const auto etag = connection_.send(call).header("ETag");
      if (!etag) connection_.fail(call, {"its reply is not S3's: it gives a part no ETag"});
      return SentPart{std::move(memory), *etag};
    };
    flying_.push_back(std::async(std::launch::async, Logger::carry(std::move(put_part))));
  }

  /// Waits for the oldest part, and takes its memory for the next.
  void land_part() {
    std::future<SentPart> oldest = std::move(flying_.front());
    flying_.pop_front();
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
  std::deque<std::future<SentPart>> flying_;
};

}  // namespace

std::unique_ptr<Upload> start_upload(Connection& connection, const Object& object) {
  return std::make_unique<ObjectUpload>(connection, object);
}

void abort_uploads(Connection& connection, const std::string& prefix) {
  Call call{.method = "GET", .query = {{"prefix", prefix}, {"uploads", ""}}, .tolerated = 403};
  for (bool more = true; more;) {
    const UploadPage page = connection.ask(call, [&prefix](std::string_view xml) {
      if (!Complaint::parse(xml)) return UploadPage::parse(xml);
      // Archiving matters more than tidying up.
      if (static std::atomic_flag told; !told.test_and_set()) {
        report(Severity::warning,
               cat("unfinished uploads under ", prefix, " cannot be looked for; allow s3:ListBucketMultipartUploads"));
      }
      return UploadPage{};
    });
    for (const Unfinished& upload : page.uploads) {
      const bool meant = prefix.ends_with('/') ? upload.key.starts_with(prefix) : upload.key == prefix;
      if (meant) static_cast<void>(connection.send(abort_call(upload)));
    }
    more = page.truncated && !page.uploads.empty() &&
           std::exchange(call.query["upload-id-marker"], page.uploads.back().id) != page.uploads.back().id;
    if (more) call.query["key-marker"] = page.uploads.back().key;
  }
}

}  // namespace binvault::objectstore::s3
