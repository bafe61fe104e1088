#include "archive/write/tidier.h"

#include "archive/proof/piece_removal.h"
#include "base/cat.h"
#include "base/text.h"
#include "binvault/diagnostics.h"

namespace binvault::archive {

namespace {

/// Removes the objects in a closed file's folder of pieces that are no pieces, and so are no part of any log.
void remove_strays(ObjectStore& store, const std::string& name) {
  std::vector<std::string> keys;
  for (const Object& object : store.list(pieces_folder(name), "")) {
    if (Contents(Listing{.tail = {object}}).files.empty()) keys.push_back(object.key);
  }
  if (!keys.empty()) store.remove(keys);
}

}  // namespace

void Tidier::attempt(const std::function<void()>& removal) {
  if (refused_ || context_.lease.append_only()) return;
  try {
    removal();
  } catch (const Error& error) {
    if (dynamic_cast<const objectstore::RemovalRefused*>(&error) != nullptr) refused_ = true;
    if (cancelled_() || !context_.upload_state.is_first_time("failed removal")) return;
    report(Severity::warning, cat("objects that the archive no longer needs stay there for now: ", error.what(),
                                  "; if this writer may not delete, say --append-only, and let `archive prune` do it"));
  }
}

void Tidier::remove_redundant_pieces(const std::string& name) {
  using binlog::history::Doubt;
  const auto removal = [this, name] {
    const ArchivedFile file = look_up(context_.store, name);
    if (file.generations.empty()) return;
    context_.lease.hold();
    const auto keys = context_.reader_keys.fetch(context_.store);
    const auto objection = archive::remove_redundant_pieces(context_.store, file, keys.get());
    if (!objection) {
      if (file.log) remove_strays(context_.store, name);
      return;
    }
    if (file.log && (objection->doubt == Doubt::damaged || objection->doubt == Doubt::no_key)) {
      if (context_.upload_state.is_first_time(cat("suspect ", name))) return context_.upload_state.note_suspect(name);
    }
    if (!context_.upload_state.is_first_time(cat("kept pieces of ", name))) return;
    report(Severity::warning, cat("some pieces of ", name, " stay in the archive, since ", objection->cause));
  };
  if (!context_.lease.append_only()) queue_.add([this, removal] { attempt(removal); });
}

void Tidier::remove(std::vector<std::string> keys) {
  if (keys.empty() || context_.lease.append_only()) return;
  queue_.add([this, outdated = std::move(keys)] { attempt([&] { context_.store.remove(outdated); }); });
}

void Tidier::drop_unfinished_uploads() {
  attempt([this] { context_.store.drop_unfinished(logs_folder); });
}

}  // namespace binvault::archive
