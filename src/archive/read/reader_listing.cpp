#include "archive/read/reader_listing.h"

#include <algorithm>

#include "archive/read/overlap.h"
#include "base/cat.h"

namespace binvault::archive {
namespace {

constexpr std::size_t page_size = 1000;
/// Fewer than fit, so that a page reaches the next one's start even if the catalogue lacks some names.
constexpr std::size_t names_for_page = 990;
/// Names sort by their numbers only while those have six digits.
constexpr std::uint64_t sorted_numbers_end = 900'000;

/// The objects after `after`, up to and with `last`, or to the end if that is empty.
std::vector<Object> list_range(ObjectStore& store, const std::string& folder, const std::string& after,
                               const std::string& last) {
  if (last.empty()) return store.list(folder, after);
  std::vector<Object> all;
  for (bool more = true; more;) {
    std::vector<Object> page = store.list_first(folder, all.empty() ? after : all.back().key, page_size);
    more = page.size() == page_size && page.back().key < last;
    std::erase_if(page, [&](const Object& object) { return object.key > last; });
    std::ranges::move(page, std::back_inserter(all));
  }
  return all;
}

void drop_after(std::vector<Object>& objects, const std::string& key) {
  objects.erase(std::ranges::upper_bound(objects, key, {}, &Object::key), objects.end());
}

std::optional<binlog::LogName> name_of_log(const Object& log) {
  return binlog::LogName::parse(std::string_view(log.key).substr(logs_folder.size() + 1));
}

/// The last of the closed files that follow the first without a gap. Empty if keys do not sort as the files do.
std::string last_in_row(const Listing& listing) {
  const std::string renamings = meta_folder + "/order/";
  if (std::ranges::any_of(listing.meta, [&](const Object& mark) { return mark.key.starts_with(renamings); })) return {};
  std::optional<binlog::LogName> last;
  bool in_row = true;
  for (const Object& log : listing.logs) {
    auto name = name_of_log(log);
    if (!name || name->number >= sorted_numbers_end || (last && name->base != last->base)) return {};
    in_row &= !last || name->number == last->number + 1;
    if (in_row) last = std::move(name);
  }
  return last && std::ranges::binary_search(listing.logs, log_key(last->to_string()), {}, &Object::key)
             ? last->to_string()
             : "";
}

/// '0' is the character after '/'.
std::string after_pieces_of(const std::string& name) { return name.empty() ? "" : pieces_folder(name) + '0'; }

}  // namespace

ReaderListing::ReaderListing(ObjectStore& store, const StoredCatalogue& catalogue) : store_(store) {
  std::vector<std::string_view> names;
  for (const StoredCatalogue::Segment& segment : catalogue.segments) {
    for (const CatalogueEntry& entry : segment.entries) names.emplace_back(entry.name);
  }
  std::ranges::sort(names);
  names.erase(std::unique(names.begin(), names.end()), names.end());
  for (std::size_t at = names_for_page; at < names.size(); at += names_for_page) page_starts_.emplace_back(names[at]);
}

std::string ReaderListing::tail_start(const Listing& listing) { return after_pieces_of(last_in_row(listing)); }

Listing ReaderListing::whole() const {
  Listing listing;
  list_closed(listing, "");
  return complete(std::move(listing));
}

Listing ReaderListing::since(const Listing& known) const {
  Listing listing = complete(known);
  return std::ranges::equal(listing.meta, known.meta, {}, &Object::key, &Object::key) ? listing : whole();
}

/// A writer removes pieces only after their closed file is there, so the closed files are listed after the pieces.
Listing ReaderListing::complete(Listing known) const {
  std::string closed = last_in_row(known);
  auto before_first = closed.empty() ? std::nullopt : name_of_log(known.logs.front());
  if (before_first && before_first->number-- <= 1) before_first.reset();
  bool begins_in_pieces = false;
  overlap(before_first ? 2 : 1, [&](std::size_t request) {
    if (request == 0) known.tail = store_.list(tail_folder, after_pieces_of(closed));
    if (request == 1) begins_in_pieces = !store_.list_first(pieces_folder(before_first->to_string()), "", 1).empty();
  });
  if (begins_in_pieces) {
    known.tail = store_.list(tail_folder, "");
    closed.clear();
  }
  list_closed(known, closed);

  // A manifest goes up before its log, but the two folders were listed side by side.
  if (known.logs.empty()) return known;
  const auto lacks_manifest = [&](const Object& log) {
    const std::string key = manifest_key(log.key.substr(logs_folder.size() + 1));
    return !std::ranges::binary_search(known.manifests, key, {}, &Object::key);
  };
  const auto fresh = std::ranges::upper_bound(known.logs, log_key(closed), {}, &Object::key);
  if (const auto lacking = std::find_if(fresh, known.logs.end(), lacks_manifest); lacking != known.logs.end()) {
    const std::string after = cat(manifests_folder, '/', lacking->key.substr(logs_folder.size() + 1));
    drop_after(known.manifests, after);
    std::ranges::move(store_.list(manifests_folder, after), std::back_inserter(known.manifests));
  }
  return known;
}

/// Lists the marks, and the logs and manifests of the files after the one named, all side by side.
void ReaderListing::list_closed(Listing& listing, const std::string& after) const {
  std::vector<std::string> starts{after};
  starts.insert(starts.end(), std::ranges::upper_bound(page_starts_, after), page_starts_.end());
  // The last manifest is listed again, since it may have come just after it was looked for.
  const auto bound = [&](bool manifests, std::size_t page) -> std::string {
    if (page == starts.size() || starts[page].empty()) return {};
    return cat(manifests ? manifests_folder : logs_folder, '/', starts[page]);
  };
  std::vector<std::vector<Object>> pages(2 * starts.size());
  overlap(pages.size() + 1, [&](std::size_t request) {
    if (request == pages.size()) return static_cast<void>(listing.meta = store_.list(meta_folder, ""));
    const bool manifests = request % 2 == 1;
    pages[request] = list_range(store_, manifests ? manifests_folder : logs_folder, bound(manifests, request / 2),
                                bound(manifests, request / 2 + 1));
  });
  drop_after(listing.logs, bound(false, 0));
  drop_after(listing.manifests, bound(true, 0));
  for (std::size_t page = 0; page < pages.size(); ++page) {
    std::ranges::move(pages[page], std::back_inserter(page % 2 == 1 ? listing.manifests : listing.logs));
  }
}

}  // namespace binvault::archive
