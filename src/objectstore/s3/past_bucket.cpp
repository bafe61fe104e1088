#include "objectstore/s3/past_bucket.h"

#include <algorithm>
#include <set>

#include "base/cat.h"
#include "base/text.h"
#include "binvault/diagnostics.h"
#include "objectstore/s3/reads.h"

namespace binvault::objectstore::s3 {
namespace {

class PastBucket final : public ObjectStore {
 public:
  PastBucket(const Location& location, Instant as_of, Cancelled cancelled)
      : as_of_(as_of), connection_(location, Profile::load(), std::move(cancelled)) {}

  std::vector<Object> list_first(const std::string& folder, const std::string& after, std::size_t limit) override {
    return list_starting_with(folder + '/', after, limit);
  }

  std::optional<Object> describe(const std::string& key) override {
    const auto id = version_of(key);
    return id ? describe_object(connection_, key, *id) : std::nullopt;
  }

  bool read(const std::string& key, std::uint64_t offset, MutableBytes out) override {
    const auto id = version_of(key);
    try {
      return id && read_object(connection_, key, offset, out, *id);
    } catch (const Refused& refused) {
      explain_denial(refused);
    }
  }

  bool create(const std::string& /*key*/, Bytes /*content*/) override { refuse_change(); }
  void replace(const std::string& /*key*/, Bytes /*content*/) override { refuse_change(); }
  std::unique_ptr<Upload> start_upload(const Object& /*object*/, Overwrite /*overwrite*/) override { refuse_change(); }
  void remove(const std::vector<std::string>& /*keys*/) override { refuse_change(); }
  void drop_unfinished(const std::string& /*folder*/) override { refuse_change(); }
  Guarantees probe(bool /*may_remove*/) override { refuse_change(); }

 private:
  [[noreturn]] void refuse_change() const {
    throw io::Unreachable(cat("cannot write to ", connection_.location().url, " as it was at an earlier time"));
  }

  [[noreturn]] static void explain_denial(const Refused& refused) {
    if (!refused.is_denial()) throw refused;
    throw io::Unreachable(refused.what(),
                          "reading an earlier time takes s3:ListBucketVersions and s3:GetObjectVersion");
  }

  [[nodiscard]] Call listing_call(const std::string& start) const {
    return {.method = "GET",
            .query = {{"prefix", connection_.prefix() + start}, {"versions", ""}},
            .result = "ListVersionsResult"};
  }

  VersionPage ask_for_versions(const Call& call) {
    try {
      return connection_.ask(call, VersionPage::parse);
    } catch (const Refused& refused) {
      explain_denial(refused);
    }
  }

  /// Without versions, an object that was replaced or removed since would silently be left out.
  void require_versions() {
    const std::lock_guard lock(versioning_mutex_);
    if (has_versions_) return;
    const Call call{.method = "GET", .query = {{"versioning", ""}}, .tolerated = {403, 501}};
    const http::Response response = connection_.send(call);
    const std::string& bucket = connection_.location().bucket;
    if (response.ok()) {
      const std::string state = connection_.parse_reply(call, response, parse_versioning);
      has_versions_ = !state.empty();
      if (state == "Suspended") {
        report(Severity::warning, cat("versioning of the bucket ", bucket,
                                      " is suspended, so what was written since then has no earlier versions"));
      }
    } else if (response.status == 403) {
      const std::vector<Version> some = ask_for_versions(listing_call("")).versions;
      has_versions_ =
          some.empty() || std::ranges::any_of(some, [](const Version& version) { return version.id != "null"; });
    }
    if (has_versions_) return;
    connection_.fail(call,
                     {cat("the bucket ", bucket, " keeps no versions, so it cannot be read as of an earlier time"),
                      "versioning must be turned on before the objects are written"});
  }

  /// Stores list the newer of two versions first, which decides where their times are equal.
  static bool is_newer(const Version& version, const Version& listed_before) {
    return version.made > listed_before.made || (version.made == listed_before.made && version.is_latest);
  }

  std::vector<Object> list_starting_with(const std::string& start, const std::string& after, std::size_t limit) {
    require_versions();
    const std::string& prefix = connection_.prefix();
    Call call = listing_call(start);
    if (after > start) call.query["key-marker"] = prefix + after;
    std::vector<Object> objects;
    std::map<std::string, Version> pending;  // By whole keys, whose versions may go on in the next page.
    for (std::set<std::string> markers; objects.size() < limit;) {
      VersionPage page = ask_for_versions(call);
      std::string last_key;
      for (const Version& version : page.versions) {
        const std::string& key = version.object.key;
        last_key = std::max(last_key, key);
        if (version.made > as_of_ || !key.starts_with(prefix + start) || key <= prefix + after) continue;
        const auto [place, is_first] = pending.try_emplace(key, version);
        if (!is_first && is_newer(version, place->second)) place->second = version;
      }
      while (!pending.empty() && (page.next_key.empty() || pending.begin()->first < last_key)) {
        keep(std::move(pending.extract(pending.begin()).mapped()), objects);
      }
      if (page.next_key.empty()) break;
      if (!markers.insert(cat(page.next_key, '\n', page.next_id)).second ||
          objects.size() + markers.size() > max_listed) {
        connection_.fail(call, {"its list of versions does not end"});
      }
      call.query["key-marker"] = page.next_key;
      call.query["version-id-marker"] = page.next_id;
      if (page.next_id.empty()) call.query.erase("version-id-marker");
    }
    objects.resize(std::min(limit, objects.size()));
    return objects;
  }

  void keep(Version version, std::vector<Object>& objects) {
    if (version.is_delete_marker) return;
    version.object.key.erase(0, connection_.prefix().size());
    const std::lock_guard lock(mutex_);
    ids_[version.object.key] = version.id;
    objects.push_back(std::move(version.object));
  }

  std::optional<std::string> listed_version(const std::string& key) {
    const std::lock_guard lock(mutex_);
    const auto found = ids_.find(key);
    return found == ids_.end() ? std::nullopt : std::optional(found->second);
  }

  std::optional<std::string> version_of(const std::string& key) {
    if (!listed_version(key)) static_cast<void>(list_starting_with(key, "", 1));
    return listed_version(key);
  }

  const Instant as_of_;
  Connection connection_;
  std::mutex versioning_mutex_;
  bool has_versions_ = false;
  std::mutex mutex_;
  std::map<std::string, std::string> ids_;  // The version of each key that was listed.
};

}  // namespace

std::shared_ptr<ObjectStore> open_past_bucket(const Location& location, Instant as_of, Cancelled cancelled) {
  return std::make_shared<PastBucket>(location, as_of, std::move(cancelled));
}

}  // namespace binvault::objectstore::s3
