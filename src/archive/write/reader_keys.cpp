#include "archive/write/reader_keys.h"

#include "archive/layout/key_backups.h"

namespace binvault::archive {
namespace {

class UnsealedKeys final : public Keyring {
 public:
  explicit UnsealedKeys(keyring::Entries entries) : entries_(std::move(entries)) {}

  [[nodiscard]] std::string name() const override { return "the archive under this passphrase"; }
  std::optional<Secret> fetch(const std::string& id) override {
    const auto found = entries_.find({id});
    return found == entries_.end() ? std::nullopt : std::optional(found->second.data.clone());
  }
  std::vector<KeyInfo> list() override { return keyring::key_infos(entries_); }
  void add(const std::string& /*id*/, const Secret& /*key*/) override { refuse(); }
  void remove(const std::vector<std::string>& /*ids*/) override { refuse(); }

 private:
  [[noreturn]] static void refuse() { throw Error(ErrorCode::bad_keyring, "an archive's keys are never changed"); }

  const keyring::Entries entries_;
};

}  // namespace

std::shared_ptr<Keyring> ReaderKeys::fetch(ObjectStore& store) {
  if (options_.no_keys || !options_.keyring || !options_.passphrase) return options_.keyring;
  const KeyBackups backups = KeyBackups::of(store);
  if (backups.series.empty()) return std::make_shared<UnsealedKeys>(keyring::Entries{});
  const std::vector<Object>& series = backups.series.back();
  const crypto::Digest digest =
      crypto::sha256(store.read_whole(series.back(), keyring::max_file_size).value_or(Buffer()).bytes());
  const std::lock_guard lock(mutex_);
  if (keys_ && digest == digest_) return keys_;
  BackedUpKeys found = BackedUpKeys::read(store, series, *options_.passphrase);
  auto keys = std::make_shared<UnsealedKeys>(std::move(found.keys).value_or(keyring::Entries{}));
  keys_ = found.damage.empty() ? keys : nullptr;
  digest_ = digest;
  return keys;
}

}  // namespace binvault::archive
