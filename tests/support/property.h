#pragma once

#include <rapidcheck.h>

#include <cstdlib>

#include "support/test.h"

namespace binvault::test {

/// Runs a RapidCheck property. The seed is fixed, unless RC_PARAMS gives another.
template <class Property>
void check_property(Property property) {
  ::setenv("RC_PARAMS", "seed=1 max_success=200", 0);
  const bool holds = rc::check(std::move(property));
  CHECK(holds);
}

}  // namespace binvault::test
