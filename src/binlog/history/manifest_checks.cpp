#include "binlog/history/manifest_checks.h"

#include <thread>

#include "base/backwards.h"
#include "base/cat.h"
#include "base/text.h"
#include "binlog/history/start_file.h"
#include "binlog/scan/file_end_state.h"
#include "binlog/storage/manifest_folder.h"
#include "binvault/diagnostics.h"

namespace binvault::binlog::history {
namespace {

/// A neighbour that cannot be read says nothing against the file that is being judged.
constexpr Unreadable bad_neighbour = Unreadable::missing | Unreadable::damaged | Unreadable::no_key;

std::optional<StoredFile> next_by_number(const StoredFile& file) {
  if (!file.origin) return std::nullopt;
  return file.sibling(file.origin->next().to_string());
}

Break unproven(const std::string& file, std::string cause, std::string hint) {
  return {.kind = Break::Kind::tampered, .cause = std::move(cause), .hint = std::move(hint), .file = file};
}

/// A file's first events, or nothing unless the file has a manifest and the length that the manifest records.
std::optional<FileHead> authenticated_head(const StoredFile& file, Keyring* keyring) {
  if (!file.has_manifest()) return std::nullopt;
  const auto read = [&] {
    const LogFile log = LogFile::open(file, keyring);
    return log.fitting_manifest() ? std::optional(FileHead::read(log)) : std::nullopt;
  };
  return tolerate(Unreadable::missing | Unreadable::damaged, read).value_or(std::nullopt);
}

/// Checks the files before `place`, for as far back as each manifest links to the one before.
std::optional<Break> judge_files_under_head(Files files, std::size_t place, FileHead after, Keyring* keyring) {
  for (const std::size_t oldest = oldest_present(files); place > oldest && after.follows.has_manifest(); --place) {
    std::optional<FileHead> before = authenticated_head(*files[place - 1], keyring);
    if (!before || !after.follows.admits(before->own)) {
      return unproven(files[place - 1]->name,
                      cat("the expected head covers ", printable(after.follows.name),
                          ", which is not there as it was, with its manifest"),
                      "if only its manifest is lost, `binvault manifest build` makes it again");
    }
    if (before->own.head != after.follows.head) {
      return Break{Break::Kind::tampered, Break::Certainty::possible,
                   cat("the manifest of ", before->own.name,
                       " was made again, so the expected head does not vouch for "
                       "the files before it")};
    }
    after = std::move(*before);
  }
  return std::nullopt;
}

}  // namespace

std::optional<Break> judge_manifest_link(const FileHead& before, const FileHead& after) {
  const std::string& name = before.own.name;
  if (after.follows.name != name && after.follows.has_password_of(before.own)) {
    return unproven(
        name,
        cat(name, " was renamed: the manifest of ", after.own.name, " records it as ", printable(after.follows.name)),
        "give it that name again");
  }
  if (after.follows.name != name || after.follows.admits(before.own)) return std::nullopt;
  Break found{.kind = Break::Kind::tampered,
              .cause = cat("the manifest of ", after.own.name, " records another ", name, ": "),
              .hint = std::string(mismatch_hint),
              .before = name,
              .after = after.own.name};
  if (before.own.has_manifest()) {
    found.cause += "one of the two files, from its first byte on, comes from another directory or was replaced";
  } else {
    found.cause += cat(name, ", from its first byte on, has taken that one's place");
    found.file = name;
  }
  return found;
}

std::optional<Break> judge_file_before(const StoredFile& stored, const FileHead& head, Keyring* keyring) {
  if (!is_bare_name(head.follows.name)) return std::nullopt;
  const auto before = FileHead::read_or_skip(bad_neighbour, stored.sibling(head.follows.name), keyring);
  return before ? judge_manifest_link(*before, head) : std::nullopt;
}

std::optional<Break> judge_file_after(const StoredFile& stored, const FileHead& head, const StoredFile* next,
                                      Keyring* keyring) {
  const std::optional<StoredFile> file = next != nullptr ? *next : next_by_number(stored);
  if (!file || !file->has_manifest()) return std::nullopt;
  const auto after = FileHead::read_or_skip(bad_neighbour, *file, keyring);
  return after ? judge_manifest_link(head, *after) : std::nullopt;
}

std::optional<Break> judge_alone(const StoredFile& stored, const FileHead& head, Keyring* keyring) {
  std::optional<Break> found = judge_file_after(stored, head, nullptr, keyring);
  if (!found) found = judge_file_before(stored, head, keyring);
  if (found) found->file = stored.name;
  return found;
}

bool manifest_arrives(const StoredFile& stored, const LogFile& file) {
  const auto deadline = file.disk_file().status().modified + std::chrono::seconds(1);
  const auto now = std::chrono::system_clock::now;
  for (int tries = 0; tries < 50 && now() < deadline && !stored.has_manifest(); ++tries) {
    std::this_thread::sleep_for(std::chrono::milliseconds(20));
  }
  return load_manifest(stored, file.password()).has_value();
}

bool requires_manifest(const StoredFile& stored, const Assurance& assurance) {
  return assurance.require_manifests.value_or(stored.storage->traits().requires_manifests);
}

std::optional<Break> judge_assurance(const StoredFile& stored, const LogFile& file, bool last_of_set,
                                     const Assurance& assurance) {
  if (!requires_manifest(stored, assurance) || file.manifest()) return std::nullopt;
  const std::string_view waiver =
      assurance.require_manifests ? "leave out --require-manifests" : "add --allow-unauthenticated";
  if (file.key_id().empty()) {
    return unproven(stored.name, cat(stored.name, " is plain, so no manifest authenticates it"),
                    cat("to read it all the same, ", waiver));
  }
  if (file.disk_file().proves_itself()) return std::nullopt;
  // Only a local writer's last file can be in use. An archive has each file closed, or in authenticated pieces.
  const bool may_be_a_writers = last_of_set && stored.storage->traits().local;
  if (may_be_a_writers && (!is_closed(file, true) || manifest_arrives(stored, file))) return std::nullopt;
  return unproven(
      stored.name, cat(stored.name, " has no manifest, so it cannot be authenticated"),
      cat(may_be_a_writers ? "if binvault was killed as it closed the file, its next start makes one; " : "",
          "if you trust the file as it is, `binvault manifest build` makes one; to read it without, ", waiver));
}

std::optional<Break> judge_head(const std::vector<FileSet>& sets, const Assurance& assurance, Keyring* keyring) {
  if (assurance.expect_head.empty()) return std::nullopt;
  crypto::Digest expected{};
  if (!from_hex(assurance.expect_head, expected) || expected == crypto::Digest{}) {
    throw Error(ErrorCode::invalid_argument, cat("'", printable(assurance.expect_head), "' is no head"),
                "a head has 64 hex digits, as `binvault verify` prints it");
  }
  for (const FileSet& file_set : sets) {
    const std::size_t oldest = oldest_present(file_set.files);
    for (std::size_t place = file_set.files.size(); place-- > oldest;) {
      auto head = authenticated_head(*file_set.files[place], keyring);
      if (head && head->own.head == expected) return judge_files_under_head(file_set.files, place, *head, keyring);
      if (head && place == oldest && head->follows.head == expected) return std::nullopt;  // Its file is purged.
    }
  }
  const std::string reached = head_of(sets, keyring);
  return unproven(
      sets.front().files.back()->name,
      cat("the logs do not reach the head ", to_hex(expected), ": ",
          reached.empty() ? "they have no manifest" : cat("theirs is ", reached)),
      "files were removed or replaced, or manifests were made anew; or that head is of other logs, or of a file "
      "purged long ago");
}

void demand_head(const std::vector<FileSet>& sets, const Assurance& assurance, Keyring* keyring) {
  const auto found = judge_head(sets, assurance, keyring);
  if (found && found->certain()) throw found->to_error();
  if (found) report(Severity::warning, found->message());
}

std::optional<Break> judge_last_manifest(const StoredFile& last) {
  const std::optional<StoredFile> next = next_by_number(last);
  if (!next || !next->has_manifest() || next->present()) return std::nullopt;
  return Break{Break::Kind::early_end, Break::Certainty::possible,
               cat("the logs end with ", last.name, ", but there is a manifest of ", next->name)};
}

std::string head_of(const std::vector<FileSet>& sets, Keyring* keyring) {
  std::string of_relay;
  for (const FileSet& file_set : sets) {
    for (const FileRef& file : backwards(file_set.files)) {
      const auto head =
          tolerate(Unreadable::no_key, [&] { return authenticated_head(*file, keyring); }).value_or(std::nullopt);
      if (!head) continue;
      if (!head->relay) return to_hex(head->own.head);
      of_relay = to_hex(head->own.head);
      break;
    }
  }
  return of_relay;
}

}  // namespace binvault::binlog::history
