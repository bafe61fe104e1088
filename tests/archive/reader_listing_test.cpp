// A reader's overlapped listing shows the files that a plain one does, in few requests.

#include "archive/read/reader_listing.h"

#include <atomic>
#include <random>
#include <set>

#include "base/cat.h"
#include "support/test.h"

namespace binvault::test {
namespace {

/// Keys that can only be listed.
class ListedKeys final : public objectstore::ObjectStore {
 public:
  using Object = objectstore::Object;

  std::set<std::string> keys;
  std::atomic<std::size_t> pages = 0;

  std::vector<Object> list_first(const std::string& folder, const std::string& after, std::size_t limit) override {
    std::vector<Object> found;
    for (auto key = keys.upper_bound(std::max(after, folder + '/'));
         key != keys.end() && key->starts_with(folder + '/') && found.size() < limit; ++key) {
      found.push_back({*key});
    }
    pages += std::max<std::size_t>(1, (found.size() + 999) / 1000);
    return found;
  }
  std::optional<Object> describe(const std::string&) override { refuse(); }
  bool read(const std::string&, std::uint64_t, MutableBytes) override { refuse(); }
  bool create(const std::string&, Bytes) override { refuse(); }
  void replace(const std::string&, Bytes) override { refuse(); }
  std::unique_ptr<objectstore::Upload> start_upload(const Object&, Overwrite) override { refuse(); }
  void remove(const std::vector<std::string>&) override { refuse(); }
  void drop_unfinished(const std::string&) override { refuse(); }
  objectstore::Guarantees probe(bool) override { refuse(); }

  void add_piece(const std::string& name) { keys.insert(archive::piece_key(name, {1, "00"}, {0, 700})); }
  void add_closed(const std::string& name) { keys.insert({archive::log_key(name), archive::manifest_key(name)}); }

 private:
  [[noreturn]] static void refuse() { throw io::Unreachable("only listings are expected"); }
};

std::string files_in(const archive::Listing& listing) {
  std::string text;
  const archive::Contents contents(listing);
  for (const archive::ArchivedFile& file : contents.files) {
    text += cat(file.name, file.log ? " closed" : " in pieces", file.manifest ? " with manifest\n" : "\n");
  }
  return text;
}

TEST_CASE("a reader's listing has the files of a plain listing") {
  const auto seed = GENERATE(range(0U, 12U));
  CAPTURE(seed);
  std::mt19937 random(seed);
  ListedKeys store;
  archive::StoredCatalogue catalogue{{{}}};
  const std::uint64_t first = std::array{1U, 40U, 999'000U}[seed % 3];
  const bool regular = seed < 2;
  const auto name_of = [&](std::uint64_t place) { return binlog::LogName{"binlog", first + place}.to_string(); };
  constexpr std::uint64_t count = 2500;
  for (std::uint64_t place = 0; place < count; ++place) {
    const auto fate = regular ? 9 : place == 0 ? seed % 4 : random() % 2000;
    if (fate != 0) store.add_piece(name_of(place));
    if (fate > 1) store.add_closed(name_of(place));
    if (fate == 2) store.keys.erase(archive::manifest_key(name_of(place)));
    if (regular || random() % 4 != 0) catalogue.segments[0].entries.push_back({name_of(place)});
  }
  store.add_piece(name_of(count));
  const archive::ReaderListing reader(store, catalogue);
  const archive::Listing whole = reader.whole();
  if (regular) CHECK(store.pages <= 12);
  CHECK((files_in(whole) == files_in(archive::Listing::of(store))));

  store.add_closed(name_of(count));
  store.add_piece(name_of(count + 1));
  store.pages = 0;
  const archive::Listing later = reader.since(whole);
  if (regular) CHECK(store.pages <= 5);
  CHECK((files_in(later) == files_in(archive::Listing::of(store))));
}

}  // namespace
}  // namespace binvault::test
