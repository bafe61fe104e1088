#pragma once

// A parser may refuse its input with an `Error`. Anything else that it throws, and any broken `insist`, is a finding.

#include <cstdlib>
#include <iostream>

#include "binvault/bytes.h"
#include "binvault/error.h"

namespace binvault::test {

/// Each target defines this.
void fuzz(Bytes input);

inline void insist(bool holds, const char* what) {
  if (holds) return;
  std::cerr << "broken: " << what << '\n';
  std::abort();
}

/// False if the action refused.
template <class Action>
bool accepts(const Action& action) {
  try {
    action();
    return true;
  } catch (const Error&) {
    return false;
  }
}

}  // namespace binvault::test

// NOLINTNEXTLINE(readability-identifier-naming): libFuzzer's name.
extern "C" [[gnu::used]] inline int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  binvault::test::fuzz({data, size});
  return 0;
}
