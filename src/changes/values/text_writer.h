#pragma once

#include <algorithm>
#include <charconv>
#include <concepts>
#include <cstdint>
#include <string>
#include <string_view>

namespace binvault::changes {

/// Builds text in a string that it treats as raw room, which costs a fraction of appending to one.
class TextWriter {
 public:
  explicit TextWriter(std::string& scratch)
      : scratch_(scratch), at_(scratch.data()), end_(scratch.data() + scratch.size()) {}

  /// Where up to `count` bytes may be written. `advance_to` takes their end.
  [[gnu::always_inline]] [[nodiscard]] char* room(std::size_t count) {
    if (static_cast<std::size_t>(end_ - at_) < count) grow(count);
    return at_;
  }
  void advance_to(char* end) noexcept { at_ = end; }

  [[gnu::always_inline]] void put(char c) {
    *room(1) = c;
    ++at_;
  }
  [[gnu::always_inline]] void put(std::string_view text) {
    at_ = std::copy_n(text.data(), text.size(), room(text.size()));
  }
  void put_number(std::integral auto number) {
    char* start = room(20);
    at_ = std::to_chars(start, start + 20, number).ptr;
  }
  /// Exactly `count` digits: the last of `number`, or zeros.
  void put_digits(std::uint32_t number, std::size_t count) {
    char* start = room(count);
    at_ += count;
    for (; count > 0; number /= 10) start[--count] = static_cast<char>('0' + number % 10);
  }

  [[nodiscard]] std::string_view text() const noexcept { return {scratch_.data(), at_}; }

 private:
  [[gnu::noinline]] void grow(std::size_t count) {
    const std::size_t used = text().size();
    scratch_.resize(used + count + std::max<std::size_t>(used / 4, 128));
    at_ = scratch_.data() + used;
    end_ = scratch_.data() + scratch_.size();
  }

  std::string& scratch_;
  char* at_;
  char* end_;
};

}  // namespace binvault::changes
