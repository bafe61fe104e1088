#pragma once

#include <memory>
#include <optional>

#include "binlog/storage/checked_stream.h"
#include "binlog/storage/decompressor.h"
#include "binlog/storage/rewrap_record.h"
#include "binlog/storage/stored_file.h"
#include "binvault/files.h"
#include "crypto/aes_ctr.h"
#include "io/files.h"

namespace binvault::binlog {

struct FileOutline;

/// An observer of the plain bytes that are written to a file, in order.
class WriteTap {
 public:
  virtual ~WriteTap() = default;
  virtual void take(Bytes plain) = 0;
};

/// One log file as its plain stream. Only this class knows that a header shifts it, a cipher covers it, and an
/// archive may have compressed it. If the file has a manifest, no byte is read that does not match that.
/// One thread at a time may read or write; `sync` may overlap with them.
class LogFile {
 public:
  static constexpr std::uint64_t sector_size = 512;

  /// Checks the key against the stream's magic. A header that a key rotation tore is taken from the rotation's record.
  /// If the storage has an outline of the file, the file itself is opened only by the first read that needs it, so the
  /// keyring must last until then.
  [[nodiscard]] static LogFile open(const StoredFile& stored, Keyring* keyring, io::Access access = io::Access::read);
  /// Like `open`, but uses no outline. For whoever checks or copies what is stored.
  [[nodiscard]] static LogFile open_directly(const StoredFile& stored, Keyring* keyring,
                                             io::Access access = io::Access::read);
  /// The same for a log on this host's disks.
  [[nodiscard]] static LogFile open(const io::Path& path, Keyring* keyring, io::Access access = io::Access::read) {
    return open(StoredFile::at(path), keyring, access);
  }
  /// An empty stream under a new password, or plain for a null key. It has no name until `publish`.
  [[nodiscard]] static LogFile create(const io::Path& path, const keyring::MasterKey* key);

  /// Opens the file without a key. It then tells its sizes and its key id, and `read` gives the encrypted bytes.
  [[nodiscard]] static LogFile open_locked(const StoredFile& stored);

  /// A second handle on the open file. Another thread may read through it, unless the file is compressed.
  [[nodiscard]] LogFile twin() const;

  [[nodiscard]] const std::string& name() const noexcept { return stored_.name; }
  [[nodiscard]] const StoredFile& stored() const noexcept { return stored_; }
  /// Empty for a plain file.
  [[nodiscard]] const std::string& key_id() const noexcept { return header_.key_id; }
  /// Of an encrypted file, as it was when the file was opened.
  [[nodiscard]] const Header& header() const noexcept { return header_; }
  [[nodiscard]] std::uint64_t size() const;
  [[nodiscard]] bool packed() const noexcept { return decompressor_ != nullptr; }
  /// Whether only the file's outline has been used so far. Its manifest is abridged until that ends.
  [[nodiscard]] bool outlined() const noexcept { return outline_ != nullptr; }
  /// Why a read has ended early, or what is wrong with the file's end: its compressed data is cut short or damaged, or
  /// it does not match its manifest. Empty if nothing is.
  [[nodiscard]] std::string storage_fault() const;
  /// What the disk has before the stream. Only for aligning large writes.
  [[nodiscard]] std::uint64_t header_size() const noexcept { return key_id().empty() ? 0 : sizeof(HeaderBytes); }
  [[nodiscard]] io::File& disk_file() const noexcept { return *file_; }

  /// Empty for a plain file.
  [[nodiscard]] const Secret& password() const noexcept { return password_; }
  /// Of a file in a local storage.
  [[nodiscard]] io::Path directory() const { return io::parent_of(stored_.path); }

  /// Null if the file has none. It is looked for once, on first use. Throws `damaged` if it is not this file's.
  [[nodiscard]] const std::shared_ptr<const Manifest>& manifest() const;
  /// The manifest, or null also if the file does not have the length that it records.
  [[nodiscard]] std::shared_ptr<const Manifest> fitting_manifest() const;
  /// Reads the file without checking it against a manifest. Call it before any read.
  void ignore_manifest() noexcept { manifest_.emplace(); }
  /// `CheckedStream::use_excerpts`, if there is a manifest.
  void use_excerpts() noexcept { excerpts_ = true; }
  /// What the next file's manifest should record of this one.
  [[nodiscard]] ManifestLink manifest_link() const;

  /// Fills `out`, unless the file ends first or has a `storage_fault`.
  std::size_t read(std::uint64_t offset, MutableBytes out) { return read(offset, out, out.size()); }
  /// May stop after `least` bytes, where more would take checking another chunk.
  std::size_t read(std::uint64_t offset, MutableBytes out, std::size_t least);
  void tap_writes(std::shared_ptr<WriteTap> tap) noexcept { tap_ = std::move(tap); }
  [[nodiscard]] WriteTap* write_tap() const noexcept { return tap_.get(); }
  /// Encrypts `bytes` in place. No offset may be written twice.
  void write(std::uint64_t offset, MutableBytes bytes);
  /// After a write that will be synced, and that more will follow: now and then, tells the disk to begin.
  void start_writeback(std::uint64_t offset, std::uint64_t size);
  void sync() { file_->sync(); }
  /// Nothing may be written afterwards, since it would reuse the keystream.
  void truncate(std::uint64_t size) { file_->truncate(on_disk(size)); }
  void clear_in_use_flag();

  /// Whether the disk holds zeros from `from`, or from the start of a later sector, to a sector's end before `to`.
  [[nodiscard]] bool has_hole(std::uint64_t from, std::uint64_t to) const;
  /// The header that would put this encrypted file under another key.
  [[nodiscard]] HeaderChange plan_rewrap(const keyring::MasterKey& key) const;

 private:
  LogFile(std::shared_ptr<io::File> file, StoredFile stored) : file_(std::move(file)), stored_(std::move(stored)) {}
  [[nodiscard]] io::FileOffset on_disk(std::uint64_t offset) const noexcept {
    return io::FileOffset{offset + header_size()};
  }
  using HeaderUse = std::function<void(const Header&, Bytes)>;

  std::size_t read_stored(io::FileOffset offset, MutableBytes out) const;
  std::size_t read_unchecked(std::uint64_t offset, MutableBytes out);
  std::size_t read_outlined(std::uint64_t offset, MutableBytes out, std::size_t least);
  void leave_outline();
  [[nodiscard]] bool has_lost_its_name() const;
  [[nodiscard]] Buffer read_start();
  void with_header(const HeaderUse& use);
  void unlock(const Header& header, Bytes start, Keyring* keyring);

  std::shared_ptr<io::File> file_;
  std::shared_ptr<Decompressor> decompressor_;
  StoredFile stored_;
  Header header_;
  Secret password_;
  std::optional<crypto::AesCtr> cipher_;
  mutable std::optional<std::shared_ptr<const Manifest>> manifest_;  // Nothing until it has been looked for.
  std::optional<CheckedStream> checked_;
  bool excerpts_ = false;
  std::shared_ptr<WriteTap> tap_;

  std::shared_ptr<const FileOutline> outline_;
  Keyring* keyring_ = nullptr;  // This and the next are used only with an outline.
  std::string open_fault_;      // Why the file itself did not open.
};

[[nodiscard]] FileInfo inspect(const StoredFile& file);
using binvault::inspect;

/// Whether the file, or what it holds compressed, begins as a plain or an encrypted log does.
[[nodiscard]] bool has_log_magic(const io::Path& path);

}  // namespace binvault::binlog
