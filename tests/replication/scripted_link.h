#pragma once

#include <algorithm>
#include <cstdint>
#include <limits>
#include <vector>

#include "replication/net/link.h"

namespace binvault::replication {

/// A peer that says its lines, at most `step` bytes to a read, and hangs up. The lines must outlive it.
class ScriptedLink final : public Link {
 public:
  explicit ScriptedLink(Bytes lines = {}, std::size_t step = std::numeric_limits<std::size_t>::max())
      : lines_(lines), step_(step) {}

  std::size_t read(MutableBytes out) override {
    if (lines_.empty()) throw HungUp();
    largest_read = std::max(largest_read, out.size());
    const std::size_t count = std::min({out.size(), lines_.size(), step_});
    std::ranges::copy(lines_.first(count), out.begin());
    lines_ = lines_.subspan(count);
    return count;
  }
  void write(Bytes bytes) override {
    heard.insert(heard.end(), bytes.begin(), bytes.end());
    ++writes;
  }
  bool hung_up() override { return true; }
  void set_patience(const Timeouts& /*patience*/) override {}

  std::vector<std::uint8_t> heard;
  std::size_t writes = 0;
  std::size_t largest_read = 0;

 private:
  Bytes lines_;
  std::size_t step_;
};

}  // namespace binvault::replication
