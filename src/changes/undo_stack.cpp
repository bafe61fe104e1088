#include "changes/undo_stack.h"

#include "binvault/error.h"

namespace binvault::changes {
namespace {

constexpr std::size_t spill_step = 256U << 10;

}  // namespace

// Each entry is followed by its size, so that it can be found from its end.
void UndoStack::push(const Entry& entry) {
  if (tail_.size() >= spill_step) {
    file_.append(tail_.bytes());
    unread_ = file_.size();
    tail_.resize(0);
  }
  const std::size_t start = tail_.size();
  WireWriter out(tail_);
  out.number<std::uint8_t>(entry.chosen ? 1 : 0);
  out.number<std::uint8_t>(entry.opens ? 1 : 0);
  out.number<std::uint8_t>(entry.unchecked ? 1 : 0);
  out.number(entry.gtid ? entry.gtid->number : 0);
  if (entry.gtid) {
    out.bytes(entry.gtid->uuid.bytes);
    out.sized(to_bytes(entry.gtid->tag));
  }
  out.number(entry.server_id);
  out.number(static_cast<std::uint8_t>(entry.type));
  out.sized(entry.table_map);
  out.sized(entry.rows);
  for (const Mark& mark : entry.marks) {
    for (const RowIndex::Number number : {mark.change, mark.earlier[0], mark.earlier[1]}) out.number(number);
  }
  out.number<std::uint64_t>(tail_.size() - start);
}

bool UndoStack::pop(Entry& entry) {
  if (tail_.empty() && unread_ == 0) return false;
  const auto take_last = [this](std::size_t count) {
    if (tail_.size() < count) {
      Buffer longer(std::min<std::uint64_t>(unread_, std::max(count - tail_.size(), spill_step)));
      unread_ -= longer.size();
      file_.read(unread_, longer.bytes());
      longer.reserve(longer.size() + tail_.size());
      longer.append(tail_.bytes());
      tail_ = std::move(longer);
    }
    if (tail_.size() < count) throw Error(ErrorCode::io, "a spill file has been changed");
    const Bytes last = tail_.bytes().last(count);
    tail_.resize(tail_.size() - count);
    return last;
  };
  WireReader in(take_last(load<std::uint64_t>(take_last(sizeof(std::uint64_t)).data())), "a spill file");
  entry.chosen = in.number<std::uint8_t>() != 0;
  entry.opens = in.number<std::uint8_t>() != 0;
  entry.unchecked = in.number<std::uint8_t>() != 0;
  entry.gtid.reset();
  if (const auto number = in.number<std::int64_t>(); number != 0) {
    entry.gtid = {.number = number};
    copy_bytes(in.take(sizeof(Uuid)), entry.gtid->uuid.bytes.data());
    entry.gtid->tag = to_text(in.sized());
  }
  entry.server_id = in.number<std::uint32_t>();
  entry.type = EventType{in.number<std::uint8_t>()};
  entry.table_map = in.sized();
  entry.rows = in.sized();
  entry.marks.clear();
  const auto number = [&in] { return in.number<RowIndex::Number>(); };
  while (!in.at_end()) entry.marks.push_back({number(), {number(), number()}});
  return true;
}

}  // namespace binvault::changes
