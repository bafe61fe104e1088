#include "crypto/aes_ctr.h"

#include <algorithm>
#include <utility>

#include "base/buffer.h"

namespace binvault::crypto {

AesCtr::AesCtr(Bytes key, const Block& first_counter)
    : context_(make_context(EVP_aes_256_ctr(), key, {}, Direction::encrypt)), first_counter_(first_counter) {}

AesCtr AesCtr::for_password(const Secret& password) {
  const Secret digest = sha512(password);
  Block counter{};
  std::ranges::copy(digest.reveal().subspan(key_size, 8), counter.begin());
  return {digest.reveal().first(key_size), counter};
}

void AesCtr::apply(std::uint64_t offset, Bytes in, std::uint8_t* out) {
  if (std::exchange(position_, std::nullopt) != offset) seek(offset);
  update(context_.get(), in, out);
  position_ = offset + in.size();
}

void AesCtr::set_first_counter(const Block& first_counter) noexcept {
  if (std::exchange(first_counter_, first_counter) != first_counter) position_.reset();
}

void AesCtr::seek(std::uint64_t offset) {
  Block counter = first_counter_;
  std::uint64_t carry = offset / counter.size();
  for (std::size_t i = counter.size(); i-- > 0; carry >>= 8) {
    carry += counter[i];
    counter[i] = static_cast<std::uint8_t>(carry);
  }
  check_openssl(EVP_CipherInit_ex(context_.get(), nullptr, nullptr, nullptr, counter.data(), -1), "seek a cipher");
  Block skipped{};
  update(context_.get(), Bytes(skipped).first(offset % skipped.size()), skipped.data());
  wipe(skipped);
}

}  // namespace binvault::crypto
