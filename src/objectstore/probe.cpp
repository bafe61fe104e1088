#include "objectstore/probe.h"

#include <algorithm>

#include "base/cat.h"
#include "base/text.h"
#include "crypto/primitives.h"

namespace binvault::objectstore {
namespace {

/// An object that is removed has a key of its own, since its removal would mislead another probe. Those that must stay
/// share one key, so that they do not pile up.
std::string probe_key(bool may_remove) {
  if (!may_remove) return "probe/kept";
  crypto::Block name{};
  crypto::fill_random(name);
  return "probe/" + to_hex(name);
}

}  // namespace

ProbeObject::ProbeObject(ObjectStore& store, bool may_remove)
    : store_(store),
      may_remove_(may_remove),
      key_(probe_key(may_remove)),
      is_new_(store.create(key_, to_bytes(content))) {}

void ProbeObject::read_back(const std::string& url) const {
  const auto fail = [&](std::string_view what) {
    throw io::Unreachable(cat("cannot write to ", url, ": the store took ", key_, ", and then ", what),
                          "an archive needs a store that shows each write at once; check for a cache on the way");
  };
  const std::vector<Object> listed = store_.list_first("probe", key_.substr(0, key_.size() - 1), 1);
  if (listed.empty() || listed.front().key != key_) fail("did not list it");
  // Anyone may have replaced an older object, and that must not stop the writer.
  Buffer found(is_new_ ? content.size() : std::min<std::uint64_t>(listed.front().size, 1));
  if (!store_.read(key_, 0, found.bytes())) fail("did not find it");
  if (is_new_ && to_text(found.bytes()) != content) fail("sent other bytes for it");
}

ProbeObject::~ProbeObject() {
  try {
    if (may_remove_) store_.remove({key_});
  } catch (const std::exception&) {  // NOLINT(bugprone-empty-catch): a writer must work without removals.
  }
}

}  // namespace binvault::objectstore
