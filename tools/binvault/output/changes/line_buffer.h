#pragma once

#include <algorithm>
#include <cstddef>
#include <string_view>
#include <utility>
#include <vector>

#include "binvault/bytes.h"
#include "output/console.h"

namespace binvault::tool {

/// Gathers small pieces of output at little cost. It passes on whole lines, but for those that are very long.
class LineBuffer {
 public:
  /// The most that `room` gives.
  static constexpr std::size_t step = 64U << 10;

  /// Where up to `count` bytes may be written. `advance_to` takes their end.
  [[gnu::always_inline]] [[nodiscard]] char* room(std::size_t count) {
    if (static_cast<std::size_t>(bytes_.data() + bytes_.size() - at_) < count) flush();
    return at_;
  }
  void advance_to(char* end) noexcept { at_ = end; }

  [[gnu::always_inline]] void put(char c) {
    *room(1) = c;
    ++at_;
  }
  [[gnu::always_inline]] void put(std::string_view text) {
    if (text.size() <= step) return advance_to(std::copy_n(text.data(), text.size(), room(text.size())));
    flush();
    write_output(text);
  }
  void put_hex(Bytes bytes) {
    constexpr std::string_view digits = "0123456789abcdef";
    for (const std::uint8_t byte : bytes) {
      char* at = room(2);
      at[0] = digits[byte >> 4];
      at[1] = digits[byte & 15];
      at_ += 2;
    }
  }

  void end_line() {
    put('\n');
    if (at_ > bytes_.data() + 2 * step) flush();
  }
  [[gnu::noinline]] void flush() {
    show_status({});
    write_output({bytes_.data(), std::exchange(at_, bytes_.data())});
  }

 private:
  std::vector<char> bytes_ = std::vector<char>(4 * step);
  char* at_ = bytes_.data();
};

}  // namespace binvault::tool
