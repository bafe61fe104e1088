#pragma once

// Catch2, version 2 or 3.

#if __has_include(<catch2/catch_test_macros.hpp>)
#include <catch2/catch_test_macros.hpp>
#include <catch2/generators/catch_generators.hpp>
#include <catch2/matchers/catch_matchers_string.hpp>
#else
#include <catch2/catch.hpp>
#endif

#include <algorithm>
#include <cstdlib>
#include <functional>
#include <string>

#include "binvault/error.h"
#include "binvault/gtid.h"

namespace binvault::test {

/// Exhaustive tests try every case. Under a sanitizer that takes too long, so its preset asks for every nth.
inline std::uint32_t sweep_step() {
  const char* step = std::getenv("BINVAULT_SWEEP_STEP");
  return step != nullptr ? std::max(1U, static_cast<std::uint32_t>(std::stoul(step))) : 1;
}

/// The error that `action` throws. Fails the test if it throws none.
inline Error error_of(const std::function<void()>& action) {
  try {
    action();
  } catch (const Error& error) {
    return error;
  }
  FAIL("no error was thrown");
  return {ErrorCode::io, ""};
}

}  // namespace binvault::test

/// Checks that `statement` throws an error of this code, whose message or hint contains `text`.
#define CHECK_FAILS(statement, expected_code, text)                                      \
  do {                                                                                   \
    const auto caught = binvault::test::error_of([&] { static_cast<void>(statement); }); \
    const std::string said = std::string(caught.what()) + "; " + caught.hint();          \
    INFO(said);                                                                          \
    CHECK(caught.code() == binvault::ErrorCode::expected_code);                          \
    CHECK(said.find(text) != std::string::npos);                                         \
  } while (false)

template <>
struct Catch::StringMaker<binvault::GtidSet> {
  static std::string convert(const binvault::GtidSet& set) { return set.to_string(); }
};
