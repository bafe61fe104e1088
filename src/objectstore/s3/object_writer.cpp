#include "objectstore/s3/object_writer.h"

#include <algorithm>
#include <deque>
#include <future>

#include "base/cat.h"
#include "base/logger.h"
#include "objectstore/s3/reads.h"

namespace binvault::objectstore::s3 {
namespace {

constexpr std::uint64_t least_part_size = 8U << 20;
constexpr std::uint64_t max_parts = 10'000;
constexpr std::size_t parts_in_flight = 4;

/// Credentials that may not abort an upload leave it to the bucket's lifecycle rule.
Call abort_call(const UnfinishedUpload& upload) {
  return {.method = "DELETE", .key = upload.key, .query = {{"uploadId", upload.id}}, .tolerated = {403, 404}};
}

void add_condition(Call& call, Condition condition) {
  if (condition == Condition::none) return;
  call.tolerated.push_back(412);
  call.for_google = condition == Condition::google_generation;
  if (condition == Condition::if_none_match) {
    call.headers.emplace_back("If-None-Match", "*");
  } else {
    call.headers.emplace_back("x-goog-if-generation-match", "0");
  }
}

/// Whether `overwrite`, a write to a taken key under some condition, is stopped by that condition.
bool is_honoured(const std::function<bool()>& overwrite) {
  try {
    return !overwrite();
  } catch (const Refused& refused) {
    if (refused.status() == 400 || refused.status() == 403 || refused.status() == 501) return false;
    throw;
  } catch (const UploadLost&) {
    return false;  // Another probe may have met this one. That proves nothing, so take the careful way.
  }
}

}  // namespace

/// An open multipart upload, which is aborted unless it is completed.
class ObjectWriter::Multipart {
 public:
  Multipart(ObjectWriter& writer, const Object& object)
      : connection_(writer.connection_), upload_{connection_.prefix() + object.key} {
    upload_.id = connection_.ask({.method = "POST",
                                  .key = upload_.key,
                                  .query = {{"uploads", ""}},
                                  .headers = writer.headers_of_new_object(writer.headers_of_upload(object)),
                                  .result = "InitiateMultipartUploadResult"},
                                 parse_upload_id);
  }
  Multipart(const Multipart&) = delete;
  Multipart& operator=(const Multipart&) = delete;

  ~Multipart() {
    if (completed_) return;
    try {
      Call call = abort_call(upload_);
      call.is_cleanup = true;
      static_cast<void>(connection_.send(call));
    } catch (const std::exception&) {  // NOLINT(bugprone-empty-catch): the next upload aborts it.
    }
  }

  /// Returns the part's ETag. Any thread may call.
  [[nodiscard]] std::string put_part(std::size_t number, Bytes part) const {
    const Call call{.method = "PUT",
                    .key = upload_.key,
                    .query = {{"partNumber", std::to_string(number)}, {"uploadId", upload_.id}},
                    .body = part};
    const auto etag = connection_.send(call).header("ETag");
    if (!etag) connection_.fail(call, {"its reply is not S3's: it gives a part no ETag"});
    return *etag;
  }

  [[nodiscard]] bool complete(std::span<const std::string> etags, Condition condition) {
    const std::string parts = completion_request(etags);
    Call call{.method = "POST",
              .key = upload_.key,
              .query = {{"uploadId", upload_.id}},
              .body = to_bytes(parts),
              .tolerated = {404, 409},
              .result = "CompleteMultipartUploadResult"};
    add_condition(call, condition);
    const http::Response response = connection_.send(call);
    if (response.status == 404 || response.status == 409) {
      throw UploadLost(cat("cannot write to ", connection_.location().url, ": the store dropped the upload of ",
                           upload_.key, " at its end (HTTP ", response.status, ')'),
                       "something else writes or removes that object at the same time");
    }
    completed_ = response.ok();
    return completed_;
  }

 private:
  Connection& connection_;
  UnfinishedUpload upload_;
  bool completed_ = false;
};

/// One request for a small object, and parts in parallel for a large one.
class ObjectWriter::ObjectUpload final : public Upload {
 public:
  ObjectUpload(ObjectWriter& writer, Object object, Overwrite overwrite)
      : writer_(writer),
        object_(std::move(object)),
        overwrite_(overwrite),
        part_size_(std::max(least_part_size, object_.size / max_parts + 1)) {}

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
    if (!multipart_) return writer_.put(object_.key, part_.bytes(), overwrite_, writer_.headers_of_upload(object_));
    send_part();
    while (!in_flight_.empty()) await_part();
    return writer_.write_guarded(writer_.for_multipart_, object_.key, overwrite_,
                                 [this](Condition condition) { return multipart_->complete(etags_, condition); });
  }

 private:
  struct SentPart {
    Buffer memory;
    std::string etag;
  };

  void send_part() {
    if (!multipart_) {
      writer_.abort_uploads(object_.key);
      multipart_ = std::make_unique<Multipart>(writer_, object_);
    }
    Buffer full = std::move(part_);
    if (in_flight_.size() == parts_in_flight) await_part();
    const std::size_t number = etags_.size() + in_flight_.size() + 1;
    auto put_part = [&multipart = *multipart_, number, memory = std::move(full)]() mutable {
      std::string etag = multipart.put_part(number, memory.bytes());
      return SentPart{std::move(memory), std::move(etag)};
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

  ObjectWriter& writer_;
  const Object object_;
  const Overwrite overwrite_;
  const std::uint64_t part_size_;
  Buffer part_;
  std::vector<std::string> etags_;
  std::unique_ptr<Multipart> multipart_;
  std::deque<std::future<SentPart>> in_flight_;  // Last, so that the parts end before the upload is aborted.
};

http::Headers ObjectWriter::headers_of_new_object(http::Headers more) const {
  const Options& options = connection_.location().options;
  if (!options.encryption.empty()) more.emplace_back("x-amz-server-side-encryption", options.encryption);
  if (!options.kms_key_id.empty()) more.emplace_back("x-amz-server-side-encryption-aws-kms-key-id", options.kms_key_id);
  return more;
}

http::Headers ObjectWriter::headers_of_upload(const Object& object) const {
  http::Headers headers{{modified_header, std::to_string(object.modified.time_since_epoch().count())}};
  const std::string& storage_class = connection_.location().options.storage_class;
  if (!storage_class.empty()) headers.emplace_back("x-amz-storage-class", storage_class);
  return headers;
}

bool ObjectWriter::put_under(Condition condition, const std::string& key, Bytes content, const http::Headers& headers) {
  Call call{
      .method = "PUT", .key = connection_.prefix() + key, .headers = headers_of_new_object(headers), .body = content};
  add_condition(call, condition);
  return connection_.send(call).ok();
}

bool ObjectWriter::write_guarded(std::atomic<Condition>& known, const std::string& key, Overwrite overwrite,
                                 const std::function<bool(Condition)>& write) {
  if (overwrite == Overwrite::yes) return write(Condition::none);
  if (const Condition condition = known; condition != Condition::none) {
    try {
      return write(condition);
    } catch (const Refused& refused) {
      if (refused.status() != 501) throw;
    }
  }
  if (is_taken_(key)) return false;
  const bool written = write(Condition::none);
  // Only now is it certain that a 501 was about the condition, and not about another header.
  known = Condition::none;
  return written;
}

bool ObjectWriter::put(const std::string& key, Bytes content, Overwrite overwrite, const http::Headers& headers) {
  return write_guarded(for_put_, key, overwrite,
                       [&](Condition condition) { return put_under(condition, key, content, headers); });
}

std::unique_ptr<Upload> ObjectWriter::start_upload(const Object& object, Overwrite overwrite) {
  return std::make_unique<ObjectUpload>(*this, object, overwrite);
}

Guarantees ObjectWriter::find_conditions(const std::string& key, Bytes content) {
  Condition for_put = Condition::none;
  for (const Condition tried : {Condition::if_none_match, Condition::google_generation, Condition::mixed_generation}) {
    if (!is_honoured([&] { return put_under(tried, key, content, {}); })) continue;
    for_put = tried;
    break;
  }
  for_put_ = for_put;

  // Even where no condition can work, this shows that the store takes a closed file's headers and parts.
  Multipart multipart(*this, {key});
  const std::vector<std::string> etags{multipart.put_part(1, content)};
  const bool honoured = for_put == Condition::if_none_match &&
                        is_honoured([&] { return multipart.complete(etags, Condition::if_none_match); });
  for_multipart_ = honoured ? Condition::if_none_match : Condition::none;
  return {for_put != Condition::none, honoured};
}

void ObjectWriter::abort_uploads(const std::string& start) {
  const std::string prefix = connection_.prefix() + start;
  Call call{.method = "GET", .query = {{"prefix", prefix}, {"uploads", ""}}, .tolerated = {403}};
  for (bool more = true; more;) {
    const UploadPage page = connection_.ask(call, [&prefix](std::string_view xml) {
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
      if (meant) static_cast<void>(connection_.send(abort_call(upload)));
    }
    more = page.truncated && !page.uploads.empty() &&
           std::exchange(call.query["upload-id-marker"], page.uploads.back().id) != page.uploads.back().id;
    if (more) call.query["key-marker"] = page.uploads.back().key;
  }
}

}  // namespace binvault::objectstore::s3
