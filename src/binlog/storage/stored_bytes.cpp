#include "binlog/storage/stored_bytes.h"

#include "binlog/format/event_layout.h"

namespace binvault::binlog {

StoredBytes::StoredBytes(LogFile file, Flag flag, const Secret* password) : file_(std::move(file)), flag_(flag) {
  if (password == nullptr) password = &file_.password();
  if (!password->empty()) cipher_.emplace(crypto::AesCtr::for_password(*password));
}

std::size_t StoredBytes::read(std::uint64_t offset, MutableBytes out) {
  const std::uint64_t shift = cipher_ ? sizeof(HeaderBytes) : 0;
  const std::size_t of_header = offset < shift ? std::min<std::uint64_t>(shift - offset, out.size()) : 0;
  if (of_header > 0) copy_bytes(Bytes(file_.header().encode()).subspan(offset, of_header), out.data());
  if (of_header == out.size()) return of_header;

  const std::uint64_t from = offset + of_header - shift;
  const MutableBytes plain = out.subspan(of_header, file_.read(from, out.subspan(of_header)));
  constexpr std::uint64_t flag_at = first_event_offset + flags_at;
  if (flag_ == Flag::in_use && from <= flag_at && flag_at - from < plain.size()) {
    std::uint8_t& flags = plain[flag_at - from];
    if ((flags & Event::relay_flag) == 0) flags |= Event::in_use_flag;
  }
  if (cipher_) cipher_->apply(from, plain);
  return of_header + plain.size();
}

void StoredBytes::encrypt(std::uint64_t offset, Bytes plain, std::uint8_t* out) {
  cipher_ ? cipher_->apply(offset, plain, out) : copy_bytes(plain, out);
}

}  // namespace binvault::binlog
