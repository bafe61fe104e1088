// Compares two copies of one log. `prove_copy` builds on the proofs; a guess never justifies removing a file.
// MySQL clears the in-use flag in place, so the flag is no difference, except to `have_same_start`.
#pragma once

#include "binlog/scan/file_head.h"

namespace binvault::binlog::history {

// Proofs, which read every byte.

/// Proves that both have the same plain bytes from one offset up to another. False also if a manifest rejects one.
[[nodiscard]] bool have_same_bytes(LogFile& a, LogFile& b, std::uint64_t from, std::uint64_t to);

/// Proves that the plain bytes of `start` are all of `whole`, or its first part, whatever passwords the two have.
/// False also if a manifest rejects one of those bytes. It does not prove that the bytes are a sound log, nor anything
/// about the rest of `whole`.
[[nodiscard]] bool begins_with(LogFile& whole, LogFile& start);
/// Opens both first, which also proves that `keyring` has their keys. Throws if either does not open.
[[nodiscard]] bool begins_with(const StoredFile& whole, const StoredFile& start, Keyring* keyring);

/// Proves without a key that the stored bytes of `start`, after its header, begin those of `whole`. It does not prove
/// that either can be decrypted, since it ignores headers and manifests. False for a copy under another password.
[[nodiscard]] bool stored_bytes_begin_with(const StoredFile& whole, const StoredFile& start);

/// Proves that `file` has exactly these plain bytes at `offset`, the in-use flag included.
[[nodiscard]] bool has_bytes_at(LogFile& file, std::uint64_t offset, Bytes bytes);

/// Proves that the two are of different histories: neither is damaged, and neither begins with the other.
/// False does not prove that they are of one history, since damage or a missing key gives false too.
[[nodiscard]] bool have_diverged(const StoredFile& one, const StoredFile& other, Keyring* keyring);

// Guesses, which read a few pages. They tell two histories apart, and miss damage.

/// Whether the first events have the same time, server id and in-use flag. It says nothing about later events.
[[nodiscard]] bool have_same_start(LogFile& a, LogFile& b);

/// Whether both have `end` plain bytes, and agree in the first and last 4 KiB of those. It reads nothing in between.
[[nodiscard]] bool samples_agree(LogFile& a, LogFile& b, std::uint64_t end);

/// Whether `file` is a later state of `earlier`, by `samples_agree`. It may lack a torn tail that `earlier` has.
/// Copies under one password need no key. False if either is missing or damaged, or needs a key that is not there.
[[nodiscard]] bool seems_to_continue(const StoredFile& file, const StoredFile& earlier, Keyring* keyring);

}  // namespace binvault::binlog::history
