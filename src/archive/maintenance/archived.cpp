// `archived_in`: whether an archive can stand in for a file that a purge is about to remove.

#include "archive/proof/archived_copy.h"
#include "archive/read/archive.h"
#include "base/cat.h"
#include "binvault/archive.h"
#include "binvault/diagnostics.h"

namespace binvault::archive {

std::function<bool(const std::string& name)> archived_in(const std::string& url, const std::filesystem::path& directory,
                                                         const std::shared_ptr<Keyring>& keyring) {
  using binlog::history::CopyVerdict;
  using binlog::history::Doubt;
  const auto archive = std::make_shared<Archive>(Location::parse(url));
  const Archive::Snapshot contents = archive->known();
  demand_apart(archive->location(), directory);
  demand_claim(archive->location(), *contents);

  const auto local = [directory, keyring](const std::string& name) {
    return binlog::history::KeyedLog{binlog::StoredFile::at(directory / name), keyring.get()};
  };
  // A prune speaks for this directory's files only if both have one history.
  const auto has_same_history = [=, known = std::make_shared<std::optional<bool>>()] {
    if (*known) return **known;
    const ArchivedFile& oldest = contents->files.front();
    const binlog::history::KeyedLog archived{stored_copy(archive->store(), oldest), keyring.get()};
    return known->emplace(prove_copy(local(oldest.name), archived).proof.has_value());
  };
  return [=](const std::string& name) {
    const auto own = binlog::LogName::parse(name);
    if (own && contents->is_pruned(*own) && contents->find(name) == nullptr) {
      return !contents->files.empty() && own->base == binlog::LogName::parse(contents->files.front().name)->base &&
             has_same_history();
    }
    const CopyVerdict verdict = prove_archived(archive->store(), local(name), keyring.get());
    if (!verdict.proof && verdict.doubt != Doubt::missing) {
      report(Severity::warning, cat("the archive's copy of ", name, " is not proven: ", verdict.cause));
    }
    return verdict.proof.has_value();
  };
}

}  // namespace binvault::archive
