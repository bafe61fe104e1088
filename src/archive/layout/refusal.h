#pragma once

#include "binvault/error.h"

namespace binvault::archive {

/// An error that no retry can mend: these logs must not go into this archive.
class PushRefused : public Error {
 public:
  using Error::Error;
};

/// The archive has an object that is in the way, and this writer may not replace it.
class OverwriteNeeded : public Error {
 public:
  using Error::Error;
};

}  // namespace binvault::archive
