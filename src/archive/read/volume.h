#pragma once

#include "archive/read/view.h"
#include "binlog/storage/stored_file.h"

namespace binvault::archive {

/// Shows an archive as the directory that it was made of, with an index and manifests, for as long as it lives.
class Mounted {
 public:
  /// At `url`.
  Mounted(const Location& location, const std::string& url, const Cancelled& cancelled);
  /// At a URL that nobody else uses, so that this one's cancellation and snapshots are its own.
  explicit Mounted(const Location& location, const Cancelled& cancelled = {});

  [[nodiscard]] View& view() const noexcept { return *view_; }
  [[nodiscard]] io::Path path_of(const std::string& name) const { return view_->url() / name; }
  [[nodiscard]] std::vector<binlog::FileRef> members(const Contents& contents) const;

 private:
  std::shared_ptr<View> view_;
  std::unique_ptr<io::Guard> guard_;
};

/// The name of the index, and its content. There must be a file.
[[nodiscard]] std::string index_name(const Contents& contents);
[[nodiscard]] std::string index_text(const Contents& contents);

}  // namespace binvault::archive
