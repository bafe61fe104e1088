#pragma once

#include <limits>
#include <optional>

#include "binlog/format/event_layout.h"
#include "binlog/scan/read_ahead.h"

namespace binvault::binlog {

/// Why there is no event at an offset that is not the end.
struct Fault {
  std::uint64_t offset = 0;
  std::string cause{};
  bool surely_cut = false;  ///< The file ends inside an event whose size is beyond doubt.
  bool of_storage = false;  ///< It is a `LogFile::storage_fault`, and so no torn tail.
  /// Where the file ended, if it ended too early. A file in use may have grown since.
  std::uint64_t end_seen = std::numeric_limits<std::uint64_t>::max();
  std::string hint{};

  [[nodiscard]] static Fault headless(std::uint64_t offset) {
    return {offset, "it ends before its previous GTIDs", true};
  }

  [[nodiscard]] Error to_error(const std::string& file) const;
};

/// Cuts one file's plain stream into events, and checks their framing and checksums.
class Scanner {
 public:
  static constexpr std::uint64_t no_limit = std::numeric_limits<std::uint64_t>::max();

  /// `tap`, if given, gets each byte of the stream once, in order, as it is read.
  explicit Scanner(LogFile file, ByteSink tap = {});

  /// The next event, valid until the next call. Null at the end, the limit or a fault; a later call looks again.
  [[gnu::always_inline]] const Event* next() {
    if (available() >= Event::header_size) {
      const std::uint8_t* at = buffer_.data() + begin_;
      const std::size_t size = load<std::uint32_t>(at + size_at);
      if (available() > prefetch_distance + 64) {
        __builtin_prefetch(at + prefetch_distance);
        __builtin_prefetch(at + prefetch_distance + 64);
      }
      if (size <= available() && is_ordinary(at, size) && is_sound({at, size})) {
        return take(size);
      }
    }
    return next_with_care();
  }

  /// Looks ahead: calls `enough` with each event after the current one and its offset, until it returns true. `next`
  /// later returns those events without reading or checking them again. Returns false, with no fault, if they exceed
  /// 256 KiB or one is unusual or unsound. The current `Event` stays valid, but views into its bytes do not.
  template <class Visit>
  bool peek(const Visit& enough) {
    CheckedRun run = checked_;
    for (std::size_t ahead = 0;;) {
      const std::uint8_t* at = buffer_.data() + begin_ + ahead;
      const std::size_t left = available() - ahead;
      const std::size_t size = left < Event::header_size ? Event::header_size : load<std::uint32_t>(at + size_at);
      if (size > left) {
        if (ahead + size > longest_peek || !fill_behind_event(ahead + size)) return false;
        run = checked_;
        continue;
      }
      if (!is_ordinary(at, size) || !is_sound({at, size}, offset() + ahead, run)) return false;
      const bool done = enough(Event({at, size}, format_.checksums), offset() + ahead);
      ahead += size;
      if (!done) continue;
      checked_ = {offset(), run.from == offset() + ahead ? run.to : offset() + ahead};
      return true;
    }
  }

  /// After `next` gave null: nothing if that was a clean end.
  [[nodiscard]] const std::optional<Fault>& fault() const noexcept { return fault_; }
  /// Where the next event begins.
  [[nodiscard]] std::uint64_t offset() const noexcept { return buffer_offset_ + begin_; }
  void seek(std::uint64_t offset) noexcept;
  /// Takes the position, limit and format description of another scanner of the same file.
  void move_to(const Scanner& other);
  /// Goes on in a file that has the same bytes so far.
  void replace_file(LogFile file);
  /// No byte from here on is read. The limit may only grow.
  void set_limit(std::uint64_t limit) noexcept { limit_ = limit; }
  /// Allows a read-ahead thread. It starts when more than 2 MiB remain and the caller has read 512 KiB without a seek.
  void read_ahead() noexcept { wants_help_ = true; }
  /// Gives the tap the rest of the file, from where it stopped.
  void tap_rest();

  [[nodiscard]] LogFile& file() noexcept { return file_; }
  [[nodiscard]] const LogFile& file() const noexcept { return file_; }
  /// The format description in force. Nothing before the first event.
  [[nodiscard]] const std::optional<OwnedEvent>& format_description() const noexcept { return format_.event; }
  [[nodiscard]] bool checksums() const noexcept { return format_.checksums; }
  // These two are flags of the first event.
  [[nodiscard]] bool relay() const noexcept { return (format_.file_flags & Event::relay_flag) != 0; }
  [[nodiscard]] bool in_use() const noexcept { return (format_.file_flags & Event::in_use_flag) != 0; }

 private:
  /// `next` prefetches this far ahead, since the buffer may lie in another core's cache and the hardware cannot predict
  /// where the next header is.
  static constexpr std::size_t prefetch_distance = 2048;
  static constexpr std::uint64_t run_before_help = 512U << 10;
  static constexpr std::size_t longest_peek = 256U << 10;

  struct Format {
    std::optional<OwnedEvent> event{};
    std::uint64_t offset = 0;
    std::uint16_t file_flags = 0;
    bool checksums = false;
    bool chained = false;  // Each event's next position is known to be its end in this file.
  };

  [[nodiscard]] std::size_t available() const noexcept { return buffer_.size() - begin_; }
  [[nodiscard]] std::uint64_t end_of_buffer() const noexcept { return buffer_offset_ + buffer_.size(); }
  [[nodiscard]] bool is_ordinary(const std::uint8_t* header, std::size_t size) const noexcept {
    return size >= least_size_ && EventType{header[type_at]} != EventType::format_description;
  }
  /// Checks an event's checksum, or its position if it has none. An event at the start of `run` is checked already, and
  /// is removed from the run.
  [[nodiscard]] bool is_sound(Bytes event, std::uint64_t at, CheckedRun& run) const noexcept {
    if (!format_.checksums) return format_.chained && ends_at_its_position(event.data(), at);
    if (at != run.from || run.from == run.to) return checksum_holds(event);
    run.from += event.size();
    return true;
  }
  /// For the event at `offset()`.
  [[nodiscard]] bool is_sound(Bytes event) noexcept { return is_sound(event, offset(), checked_); }
  const Event* take(std::size_t size) {
    event_.emplace(Bytes(buffer_.data() + begin_, size), format_.checksums);
    begin_ += size;
    return &*event_;
  }

  const Event* next_with_care();
  const Event* take_format_description(std::size_t size);
  const Event* stop(std::string cause, bool surely_cut = false);
  const Event* stop_short(std::size_t size, bool surely_cut, std::uint64_t end);
  bool fill(std::size_t count);
  bool fill_behind_event(std::size_t count);
  void start_helper();
  bool take_read_ahead(std::size_t count);
  void read_more(std::size_t count);
  void make_room(std::size_t more);
  void tap_last(std::size_t count);
  bool checksum_holds_on_disk(std::size_t size);

  LogFile file_;
  std::unique_ptr<ReadAhead> ahead_;
  bool wants_help_ = false;
  std::uint64_t next_try_for_help_ = run_before_help;
  ByteSink tap_;
  std::uint64_t tapped_ = 0;
  std::uint64_t limit_ = no_limit;

  Buffer buffer_;
  std::uint64_t buffer_offset_ = first_event_offset;  // Of the buffer's first byte. Headroom may wrap it below 0.
  std::size_t unused_ = 0;                            // Headroom that holds nothing.
  std::size_t begin_ = 0;
  CheckedRun checked_;  // The buffer's events whose checksums are verified already.
  std::size_t read_size_;

  Format format_;
  std::size_t least_size_ = Event::header_size;
  std::optional<Event> event_;
  std::optional<Fault> fault_;
};

}  // namespace binvault::binlog
