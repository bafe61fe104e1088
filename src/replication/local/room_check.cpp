#include "replication/local/room_check.h"

#include <cerrno>
#include <string_view>
#include <system_error>
#include <vector>

#include "base/cat.h"
#include "io/file_system.h"

namespace binvault::replication {

bool RoomCheck::is_about_room(const Error& failure) {
  // A failed log repeats only the text of its first error.
  const auto names = [text = std::string_view(failure.what())](int number) {
    return text.find(std::generic_category().message(number)) != text.npos;
  };
  return names(ENOSPC) || names(EDQUOT);
}

void RoomCheck::note_opened() {
  full_ = false;
  free_at_opening_ = free_bytes();
  needs_more_until_ = {};
}

void RoomCheck::note_full(bool in_vain) {
  full_ = true;
  if (in_vain) needs_more_until_ = std::chrono::steady_clock::now() + std::chrono::minutes(10);
}

void RoomCheck::demand_room() const {
  if (!full_) return;
  if (std::chrono::steady_clock::now() < needs_more_until_ && free_bytes() < free_at_opening_ + least_room) {
    throw io::DiskFull(
        cat("cannot store the next transaction in ", directory_, ": ", std::generic_category().message(ENOSPC)));
  }
  const std::vector<std::uint8_t> filling(least_room);
  io::fs().create_nameless(directory_)->write(io::FileOffset{0}, filling);
}

std::uint64_t RoomCheck::free_bytes() const {
  std::error_code unknown;
  const auto space = std::filesystem::space(directory_, unknown);
  return unknown ? 0 : space.free;
}

}  // namespace binvault::replication
