#pragma once

// The part of `ObjectStore::probe` that is the same for every store.

#include "objectstore/object_store.h"

namespace binvault::objectstore {

/// The object that a probe writes. It is removed at the end, if that is allowed and the store agrees.
class ProbeObject {
 public:
  /// Every write of the object has these bytes, so a store that ignores a condition loses nothing.
  static constexpr std::string_view content = "binvault probe 1\n";

  /// Makes sure that the object exists. The store must outlive it.
  ProbeObject(ObjectStore& store, bool may_remove);
  ProbeObject(const ProbeObject&) = delete;
  ProbeObject& operator=(const ProbeObject&) = delete;
  ~ProbeObject();

  [[nodiscard]] const std::string& key() const noexcept { return key_; }
  /// Throws unless the object can be listed and read. `url` is for the message.
  void read_back(const std::string& url) const;

 private:
  ObjectStore& store_;
  const bool may_remove_;
  const std::string key_;
  const bool is_new_;
};

}  // namespace binvault::objectstore
