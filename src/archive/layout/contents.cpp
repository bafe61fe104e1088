#include "archive/layout/contents.h"

#include <algorithm>

#include "archive/layout/piece.h"
#include "base/cat.h"
#include "base/text.h"
#include "binlog/storage/manifest_folder.h"

namespace binvault::archive {
namespace {

using binlog::LogName;

std::vector<std::string_view> split(std::string_view text, char separator) {
  std::vector<std::string_view> parts;
  for (std::size_t end = 0; end != std::string_view::npos; text.remove_prefix(std::min(end + 1, text.size()))) {
    end = text.find(separator);
    parts.push_back(text.substr(0, end));
  }
  return parts;
}

/// `tail/NAME/NUMBER-MARK/START-END`
void add_piece(ArchivedFile& file, const std::vector<std::string_view>& parts, const Object& object) {
  const auto series = split(parts[2], '-');
  const auto range = split(parts[3], '-');
  if (series.size() != 2 || range.size() != 2) return;
  const auto number = parse_number<std::uint32_t>(series[0]);
  const auto start = parse_number(range[0]);
  const auto end = parse_number(range[1]);
  if (!number || !start || !end || *start >= *end || *end - *start > max_piece_size || *end >> 62 != 0) return;
  const auto is_it = [&](const Generation& one) { return one.number == *number && one.mark == series[1]; };
  auto generation = std::ranges::find_if(file.generations, is_it);
  if (generation == file.generations.end()) {
    generation = file.generations.insert(generation, {*number, std::string(series[1])});
  }
  generation->cover.push_back({*start, *end, object});
}

}  // namespace

void Generation::assign(std::vector<Piece> all) {
  std::ranges::sort(all,
                    [](const Piece& a, const Piece& b) { return std::tie(a.start, b.end) < std::tie(b.start, a.end); });
  cover.clear();
  covered.clear();
  for (Piece& piece : all) (piece.end > end() ? cover : covered).push_back(std::move(piece));
}

std::vector<Piece> Generation::pieces() const {
  std::vector<Piece> all = covered;
  all.insert(all.end(), cover.begin(), cover.end());
  return all;
}

const Piece* Generation::piece_at(std::uint64_t offset) const noexcept {
  const auto found = std::ranges::upper_bound(cover, offset, {}, &Piece::end);
  return found != cover.end() && found->start <= offset ? &*found : nullptr;
}

const Generation& ArchivedFile::best() const {
  return *std::ranges::max_element(generations, {},
                                   [](const Generation& one) { return std::pair(one.end(), one.number); });
}

std::string padded(std::uint64_t number, std::size_t digits) {
  const std::string text = std::to_string(number);
  return std::string(digits - std::min(digits, text.size()), '0') + text;
}

std::string log_key(const std::string& name) { return cat(logs_folder, '/', name); }
std::string manifest_key(const std::string& name) { return cat(manifests_folder, '/', name, binlog::manifest_suffix); }
std::string pieces_folder(const std::string& name) { return cat(tail_folder, '/', name); }
std::string piece_key(const std::string& name, const Generation& generation, const Piece& piece) {
  return cat(pieces_folder(name), '/', padded(generation.number, 4), '-', generation.mark, '/', padded(piece.start, 14),
             '-', padded(piece.end, 14));
}
std::string claim_key(std::uint64_t number) { return cat(meta_folder, "/writer/", padded(number, 6)); }
std::string fence_key(std::uint64_t claim, const Fence& fence) {
  return cat(meta_folder, "/fence/", padded(claim, 6), '/', fence.file.to_string(), '/', padded(fence.end, 14));
}
std::string renaming_key(std::size_t number, const std::string& name) {
  return cat(meta_folder, "/order/", padded(number, 6), '/', name);
}
std::string pruned_key(const std::string& name) { return cat(meta_folder, "/pruned/", name); }

Listing Listing::of(ObjectStore& store) {
  return {store.list(tail_folder, ""), store.list(logs_folder, ""), store.list(manifests_folder, ""),
          store.list(meta_folder, "")};
}

Contents::Contents(const Listing& listing) {
  std::map<Rank, std::string> marks;
  for (const Object& object : listing.meta) {
    const auto parts = split(object.key, '/');
    const auto name = LogName::parse(parts.back());
    const std::uint64_t number = parse_number<std::uint32_t>(parts.back()).value_or(0);
    if (number > claims && object.key == claim_key(number)) std::tie(claims, claim) = std::pair(number, object);
    // "order" sorts before "pruned", so every renaming is known by the time that a mark is ranked.
    if (name && parts.size() == 4 && parts[1] == "order") renamings.push_back(*name);
    if (name && parts.size() == 3 && parts[1] == "pruned") marks[rank_of(*name)] = object.key;
  }
  for (const Object& object : listing.meta) {
    const auto parts = split(object.key, '/');
    const auto name = parts.size() == 5 ? LogName::parse(parts[3]) : std::nullopt;
    const Fence found{name.value_or(LogName{}), parse_number(parts.back()).value_or(0)};
    if (name && object.key == fence_key(claims, found)) fence = found;
  }
  if (!marks.empty()) last_pruned_ = marks.rbegin()->first;

  std::map<Rank, ArchivedFile> ranked;
  const auto file_of = [&](std::string_view name) -> ArchivedFile* {
    const auto parsed = LogName::parse(name);
    if (!parsed) return nullptr;
    ArchivedFile& file = ranked.try_emplace(rank_of(*parsed), ArchivedFile{std::string(name)}).first->second;
    return file.name == name ? &file : nullptr;
  };
  for (const Object& object : listing.logs) {
    const auto parts = split(object.key, '/');
    if (ArchivedFile* file = parts.size() == 2 ? file_of(parts[1]) : nullptr) file->log = object;
  }
  for (const Object& object : listing.tail) {
    const auto parts = split(object.key, '/');
    if (ArchivedFile* file = parts.size() == 4 ? file_of(parts[1]) : nullptr) add_piece(*file, parts, object);
  }
  for (const Object& object : listing.manifests) {
    const auto parts = split(object.key, '/');
    if (parts.size() != 2 || !parts[1].ends_with(binlog::manifest_suffix)) continue;
    ArchivedFile* file = file_of(parts[1].substr(0, parts[1].size() - binlog::manifest_suffix.size()));
    if (file != nullptr) file->manifest = object;
  }
  for (auto& [rank, file] : ranked) {
    for (Generation& generation : file.generations) generation.assign(std::move(generation.cover));
  }
  set_pruned_files_apart(ranked);

  std::size_t lost_at_start = 0;
  for (auto& [rank, file] : ranked) {
    if (!file.log && file.generations.empty()) {
      lost.push_back(file.name);
      continue;
    }
    if (files.empty()) lost_at_start = lost.size();
    lost.resize(lost_at_start);
    if (!file.log) file.manifest.reset();
    places_[file.name] = files.size();
    files.push_back(std::move(file));
  }
  for (const auto& [rank, key] : marks) {
    if (rank != marks.rbegin()->first) leftovers.push_back(key);
  }
}

/// A pruned file is there if it was put back, or if its prune was interrupted. Those that lead up to the mark without a
/// gap stay in `ranked`, since they lengthen the history.
void Contents::set_pruned_files_apart(std::map<Rank, ArchivedFile>& ranked) {
  if (!last_pruned_) return;
  std::optional<LogName> later;  // The oldest pruned file that stays.
  bool adjoins = true;
  for (auto entry = ranked.upper_bound(*last_pruned_); entry != ranked.begin();) {
    auto& [rank, file] = *--entry;
    const bool there = file.log || (!file.generations.empty() && file.best().piece_at(0) != nullptr);
    const bool neighbours =
        later ? rank.second.next() == *later || std::ranges::count(renamings, *later) > 0 : rank == *last_pruned_;
    adjoins = adjoins && there && neighbours;
    later = rank.second;
    if (adjoins) continue;
    if (there) {
      hidden.push_back(std::move(file));
    } else {
      if (file.manifest) leftovers.push_back(file.manifest->key);
      for (const Generation& generation : file.generations) {
        for (const Piece& piece : generation.pieces()) leftovers.push_back(piece.object.key);
      }
    }
    entry = ranked.erase(entry);
  }
  std::ranges::reverse(hidden);
}

bool Contents::is_late(const std::string& name, const Generation& generation, const Piece& piece) const {
  // A writer's generations have at least the number of its claim.
  const auto parsed = fence && generation.number < claims ? LogName::parse(name) : std::nullopt;
  return parsed && std::pair(rank_of(*parsed), piece.end) > std::pair(rank_of(fence->file), fence->end);
}

ArchivedFile Contents::without_late(ArchivedFile file) const {
  for (Generation& generation : file.generations) {
    std::vector<Piece> pieces = generation.pieces();
    std::erase_if(pieces, [&](const Piece& piece) { return is_late(file.name, generation, piece); });
    generation.assign(std::move(pieces));
  }
  std::erase_if(file.generations, [](const Generation& generation) { return generation.cover.empty(); });
  return file;
}

Contents::Rank Contents::rank_of(const LogName& name) const {
  std::size_t era = renamings.size();
  while (era > 0 && (renamings[era - 1].base != name.base || renamings[era - 1].number > name.number)) --era;
  return {era, name};
}

bool Contents::is_pruned(const LogName& name) const { return last_pruned_ && rank_of(name) <= *last_pruned_; }

const ArchivedFile* Contents::find(const std::string& name) const {
  const auto place = places_.find(name);
  return place == places_.end() ? nullptr : &files[place->second];
}

}  // namespace binvault::archive
