// Random commands of a careless operator, who mixes up directories and updates from stale copies.

#include <set>

#include "binlog/storage/log_file.h"
#include "io/files.h"
#include "support/fixtures.h"
#include "support/property.h"
#include "support/simulated_disk.h"

namespace binvault::test {
namespace {

using Rows = std::set<std::string>;

/// Three directories of logs, one of them inside another, and one that never has any. All share a keyring.
/// It has its own way of finding rows and keys, which takes no notice of indexes, names or damage.
class Site {
 public:
  Site() {
    for (const Path& place : places_) io::make_directories(place);
    io::make_directories(keyring_path_.parent_path());
    keyring_ = create_keyring(keyring_path_, std::nullopt);
  }

  /// A command may fail. Whether or not it does, all that it did not name must still be there.
  void step(unsigned kind, unsigned first, unsigned second) {
    const Path& here = places_[first % places_.size()];
    const Path& there = places_[second % places_.size()];
    const std::vector<std::function<void()>> mishaps{[&] { damage(here, second); }, [&] { copy_by_hand(here, there); },
                                                     [&] { lose_index(here); }};
    const std::vector<std::function<void()>> commands{
        [&] { write(here, second); },
        [&] { write(here, second); },
        [&] { static_cast<void>(encrypt_to(here, there, *keyring_, forced(first % 8 < 4))); },
        [&] { static_cast<void>(decrypt_to(here, there, forced(false))); },
        [&] { recover(here, keyring_.get(), second % 2 == 0 ? Force::yes : Force::no); },
        [&] { purge_by_size(here, std::uint64_t{second % 4} * 1000); },
        [&] { rotate_master_key(here, *keyring_, second % 4 == 0 ? Rewrap::no : Rewrap::yes); },
        [&] { prune(here, there); },
        [&] { keyring_->export_to(any_file(here, second), Overwrite::yes); },
        [&] { overwrite(any_file(here, second)); },
        [&] { rotate_and_lose_keyring(here); }};
    kind %= mishaps.size() + commands.size();
    if (kind < mishaps.size()) return mishaps[kind]();

    rows_ = rows_anywhere();
    keys_ = key_ids();
    try {
      commands[kind - mishaps.size()]();
    } catch (const Error&) {  // NOLINT(bugprone-empty-catch)
    }
    RC_ASSERT(lacking(rows_anywhere(), rows_) == Rows{});
    RC_ASSERT(lacking(key_ids(), keys_) == Rows{});
  }

 private:
  static Rows lacking(const Rows& have, Rows wanted) {
    std::erase_if(wanted, [&](const std::string& one) { return have.contains(one); });
    return wanted;
  }

  static std::vector<Path> files_in(const Path& directory, bool deep) {
    std::vector<Path> files;
    for (const std::string& name : io::fs().list(directory)) {
      if (io::fs().status(directory / name)->kind == io::Status::Kind::regular) {
        files.push_back(directory / name);
      } else if (deep) {
        std::ranges::copy(files_in(directory / name, true), std::back_inserter(files));
      }
    }
    return files;
  }

  static Path any_file(const Path& directory, unsigned choice) {
    std::vector<Path> logs = files_in(directory, false);
    std::erase_if(logs, [](const Path& file) { return !file.filename().native().starts_with("binlog.0"); });
    return logs.empty() ? directory / "output" : logs[logs.size() - 1 - choice % 4 / 3 * (choice % logs.size())];
  }

  /// As a new process would read them, with only the keys that are stored. A row counts if its commit follows it.
  [[nodiscard]] Rows rows_of_files(const std::vector<Path>& files) const {
    constexpr std::size_t row_size = 9;
    constexpr std::size_t to_end_of_commit = row_size + 4 + 31;
    const auto stored = open_keyring(keyring_path_);
    Rows rows;
    for (const Path& path : files) {
      try {
        binlog::LogFile file = binlog::LogFile::open(path, stored.get());
        file.ignore_manifest();
        const Buffer plain(file.size());
        file.read(0, plain.bytes());
        const std::string_view text = to_text(plain.bytes());
        for (std::size_t at = 0; (at = text.find("row #", at)) != std::string_view::npos; ++at) {
          if (at + to_end_of_commit <= text.size()) rows.emplace(text.substr(at, row_size));
        }
      } catch (const Error&) {  // NOLINT(bugprone-empty-catch): no log, or none that can be read.
      }
    }
    return rows;
  }
  [[nodiscard]] Rows rows_anywhere() const { return rows_of_files(files_in(SimulatedDisk::root, true)); }

  [[nodiscard]] Rows key_ids() const {
    Rows ids;
    for (const KeyInfo& key : open_keyring(keyring_path_)->list()) ids.insert(key.id);
    return ids;
  }

  [[nodiscard]] CopyOptions forced(bool trust_times) const { return {keyring_.get(), Overwrite::yes, {}, trust_times}; }

  static void damage(const Path& directory, unsigned choice) {
    const Path file = any_file(directory, choice);
    const std::string bytes = io::exists(file) ? read_bytes(file) : "";
    if (bytes.empty()) return;
    const std::size_t at = bytes.size() - 1 - choice * 7 % std::min<std::size_t>(bytes.size(), 600);
    choice % 3 == 0 ? write_bytes(file, bytes.substr(0, at)) : flip_bit(file, at);
  }

  static void copy_by_hand(const Path& from, const Path& to) {
    for (const auto& [name, bytes] : snapshot(from)) {
      if (name.starts_with("binlog.")) write_bytes(to / name, bytes);
    }
  }

  static void lose_index(const Path& directory) { io::fs().remove(directory / "binlog.index"); }

  void commit_new_row(Session& session) {
    const std::string row = "row #" + std::to_string(1000 + ++written_);
    commit_row(session, row);
    rows_.insert(row);
  }

  void write(const Path& directory, unsigned choice) {
    if (directory == places_.back()) return;
    Log log = Log::open(directory, {keyring_});
    Session session = log.session();
    for (unsigned i = 0; i < 3; ++i) {
      commit_new_row(session);
      if (choice % 5 == i) log.rotate();
    }
    const Path last = directory / log.view().end().file;
    const std::string crashed = read_bytes(last);
    log.close();
    if (choice % 3 == 0) write_bytes(last, crashed);
  }

  void purge_by_size(const Path& directory, std::uint64_t size) {
    std::vector<Path> named;
    for (const Removal& one : preview_purge(directory, {.keep_size = size}, keyring_.get())) {
      named.push_back(directory / one.name);
    }
    rows_ = lacking(rows_of_files(named), rows_);
    purge(directory, {.keep_size = size}, keyring_.get());
  }

  /// Logs that lie outside the two paths may lose their keys.
  void prune(const Path& first, const Path& second) {
    std::vector<Path> covered = files_in(first, true);
    std::ranges::copy(files_in(second, true), std::back_inserter(covered));
    const Rows must_stay = rows_of_files(covered);
    const Strings removed = prune_keys(*keyring_, {first, second}, Prune::remove);
    RC_ASSERT(lacking(rows_of_files(covered), must_stay) == Rows{});
    for (const std::string& id : removed) keys_.erase(id);
    if (!removed.empty()) rows_ = must_stay;
  }

  static void overwrite(const Path& file) {
    OutputFile output(file, Overwrite::yes);
    output.write(to_bytes("something else"));
    output.commit();
  }

  void rotate_and_lose_keyring(const Path& directory) {
    if (directory == places_.back()) return;
    Log log = Log::open(directory, {keyring_});
    const std::string older = read_bytes(keyring_path_);
    keys_.insert(log.rotate_master_key().key_id);
    Session session = log.session();
    commit_new_row(session);
    write_bytes(keyring_path_, older);
  }

  SimulatedDisk disk_;
  const std::vector<Path> places_{SimulatedDisk::root / "live", SimulatedDisk::root / "archive",
                                  SimulatedDisk::root / "archive" / "january", SimulatedDisk::root / "unmounted"};
  const Path keyring_path_ = SimulatedDisk::root / "keys" / "keys.db";
  std::shared_ptr<KeyringFile> keyring_;
  unsigned written_ = 0;
  Rows rows_;  // What must be there after the command,
  Rows keys_;  // as far as it has got.
};

}  // namespace

TEST_CASE("no sequence of commands loses a transaction or a key that no purge rule or prune has named") {
  check_property([] {
    const auto number = rc::gen::resize(rc::kNominalSize, rc::gen::inRange(0U, 840U));
    Site site;
    for (const auto& [kind, first, second] : *rc::gen::container<std::vector<std::tuple<unsigned, unsigned, unsigned>>>(
             rc::gen::tuple(number, number, number))) {
      site.step(kind, first, second);
    }
  });
}

}  // namespace binvault::test
