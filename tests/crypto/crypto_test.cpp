#include <algorithm>

#include "base/text.h"
#include "crypto/aes_ctr.h"
#include "crypto/sealing.h"
#include "support/fixtures.h"
#include "support/property.h"

namespace binvault::test {
namespace {

template <std::size_t Size>
std::array<std::uint8_t, Size> unhex(std::string_view hex) {
  std::array<std::uint8_t, Size> bytes{};
  REQUIRE(from_hex(hex, bytes));
  return bytes;
}

// NIST SP 800-38A, appendices F.2.5 and F.5.5.
constexpr std::string_view nist_key = "603deb1015ca71be2b73aef0857d77811f352c073b6108d72d9810a30914dff4";
constexpr std::string_view nist_plain =
    "6bc1bee22e409f96e93d7e117393172aae2d8a571e03ac9c9eb76fac45af8e51"
    "30c81c46a35ce411e5fbc1191a0a52eff69f2445df4f9b17ad2b417be66c3710";

}  // namespace

TEST_CASE("AES-256-CTR gives NIST's cipher text from any starting byte") {
  constexpr std::string_view expected =
      "601ec313775789a5b7a7f504bbf3d228f443e3ca4d62b59aca84e990cacaf5c5"
      "2b0930daa23de94ce87017ba2d84988ddfc9c58db67aada613c2dd08457941a6";
  crypto::AesCtr cipher(unhex<32>(nist_key), unhex<16>("f0f1f2f3f4f5f6f7f8f9fafbfcfdfeff"));
  for (std::size_t start = 0; start < 64; ++start) {
    auto bytes = unhex<64>(nist_plain);
    const MutableBytes rest = MutableBytes(bytes).subspan(start);
    cipher.apply(start, rest);
    CHECK(to_hex(rest) == expected.substr(start * 2));
  }
}

TEST_CASE("a file password is wrapped as NIST's AES-256-CBC says") {
  const Secret key{Bytes(unhex<32>(nist_key))};
  const Secret password{Bytes(unhex<32>(nist_plain.substr(0, 64)))};
  const auto iv = unhex<16>("000102030405060708090a0b0c0d0e0f");
  const auto wrapped = crypto::wrap_password(password, key, iv);
  CHECK(to_hex(wrapped) == "f58c4c04d6e5f1ba779eabfb5f7bfbd69cfc4e967edb808d679f777bc6702c7d");
  CHECK(crypto::unwrap_password(wrapped, key, iv) == password);
}

TEST_CASE("seeking in the cipher equals going through it in order, also where the block count carries") {
  check_property([](const std::vector<std::pair<std::uint16_t, std::uint8_t>>& reads) {
    const std::uint64_t base = *rc::gen::element<std::uint64_t>(0, (1ULL << 32) - 3000, (1ULL << 36) - 3000);
    const Secret password(std::string(32, 'p'));
    std::vector<std::uint8_t> stream(70'000);
    crypto::AesCtr::for_password(password).apply(base, stream);
    auto cipher = crypto::AesCtr::for_password(password);
    for (const auto& [offset, size] : reads) {
      std::vector<std::uint8_t> piece(size);
      cipher.apply(base + offset, piece);
      RC_ASSERT(std::ranges::equal(piece, Bytes(stream).subspan(offset, size)));
    }
  });
}

TEST_CASE("sealed bytes open only with their key and context, and not after any change") {
  const Secret key = Secret::random(32);
  auto sealed = crypto::seal(key, to_bytes("master key"), to_bytes("id 1"));
  CHECK(crypto::unseal(key, sealed, to_bytes("id 1")) == Secret("master key"));
  CHECK(sealed != crypto::seal(key, to_bytes("master key"), to_bytes("id 1")));
  CHECK(!crypto::unseal(key, sealed, to_bytes("id 2")));
  CHECK(!crypto::unseal(Secret::random(32), sealed, to_bytes("id 1")));
  for (std::size_t i = 0; i < sealed.size(); ++i) {
    CHECK(!crypto::unseal(key, Bytes(sealed).first(i), to_bytes("id 1")));
    sealed[i] ^= 1;
    CHECK(!crypto::unseal(key, sealed, to_bytes("id 1")));
    sealed[i] ^= 1;
  }
}

TEST_CASE("a file cannot ask for a key derivation of any cost") {
  Buffer bytes;
  WireWriter out(bytes);
  crypto::KdfParameters{.log2_n = 40}.write(out);
  WireReader in(bytes.bytes(), "a seal");
  CHECK_FAILS(crypto::KdfParameters::read(in), unsupported, "");
}

TEST_CASE("a buffer zeroes all that it ever held") {
  Buffer buffer;
  buffer.append("row text");
  const Bytes memory = buffer.bytes();
  buffer.resize(3);
  buffer.wipe();
  CHECK(std::ranges::count(memory, 0) == 8);
}

}  // namespace binvault::test
