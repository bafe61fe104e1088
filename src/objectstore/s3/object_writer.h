#pragma once

#include <atomic>

#include "objectstore/s3/connection.h"

namespace binvault::objectstore::s3 {

/// How a write tells the store to refuse a key that is taken.
enum class Condition {
  if_none_match,
  google_generation,  ///< `x-goog-if-generation-match: 0`, in a request that is all in Google's terms.
  mixed_generation,   ///< The same header among Amazon's, for a gateway that takes only Amazon's signature.
  none,
};

/// Writes objects with the headers that the options ask for, and with the condition that the store honours. Until
/// `find_conditions` it takes that to be `If-None-Match`. Keys are relative to the archive. Any thread may call.
class ObjectWriter {
 public:
  /// `is_taken` stands in for a condition that the store lacks. The connection must outlive the writer, and the writer
  /// its uploads.
  ObjectWriter(Connection& connection, std::function<bool(const std::string& key)> is_taken)
      : connection_(connection), is_taken_(std::move(is_taken)) {}

  /// False if the key is taken, and may not be overwritten.
  bool put(const std::string& key, Bytes content, Overwrite overwrite, const http::Headers& headers = {});
  [[nodiscard]] std::unique_ptr<Upload> start_upload(const Object& object, Overwrite overwrite);
  /// Tries to overwrite an object with its own content under each condition, and keeps the first that prevents it.
  Guarantees find_conditions(const std::string& key, Bytes content);
  /// Aborts the multipart uploads of one key, or of a folder that ends in a slash. Some stores find only a whole key.
  void abort_uploads(const std::string& start);

 private:
  class Multipart;
  class ObjectUpload;

  [[nodiscard]] http::Headers headers_of_new_object(http::Headers more) const;
  [[nodiscard]] http::Headers headers_of_upload(const Object& object) const;
  [[nodiscard]] bool put_under(Condition condition, const std::string& key, Bytes content,
                               const http::Headers& headers);
  /// Runs `write` under the condition that is known to work, and gives that condition up if the store answers 501.
  [[nodiscard]] bool write_guarded(std::atomic<Condition>& known, const std::string& key, Overwrite overwrite,
                                   const std::function<bool(Condition)>& write);

  Connection& connection_;
  const std::function<bool(const std::string&)> is_taken_;
  std::atomic<Condition> for_put_ = Condition::if_none_match;
  std::atomic<Condition> for_multipart_ = Condition::if_none_match;
};

}  // namespace binvault::objectstore::s3
