#pragma once

#include "binvault/error.h"

namespace binvault::archive {

/// These logs must not go into this archive, however often it is tried.
class PushRefused : public Error {
 public:
  using Error::Error;
};

}  // namespace binvault::archive
