#include "replication/protocol/channel.h"

#include "replication/protocol/replies.h"
#include "scripted_link.h"
#include "support/test.h"

namespace binvault::replication {
namespace {

std::vector<std::uint8_t> numbered_bytes(std::size_t size) {
  std::vector<std::uint8_t> bytes(size);
  for (std::size_t i = 0; i < size; i += 251) bytes[i] = static_cast<std::uint8_t>(i / 251);
  return bytes;
}

TEST_CASE("payloads of any size come back whole, however the bytes are cut") {
  static constexpr std::size_t piece = Channel::max_fragment;
  const std::size_t size = GENERATE(as<std::size_t>(), 0, 1, 8187, 8188, 8189, piece - 1, piece, piece + 1, 2 * piece);
  const std::vector<std::uint8_t> payload = numbered_bytes(size);
  ScriptedLink wire;
  Channel sender(wire, 0);
  sender.send(payload);
  sender.send_event(payload);
  sender.send(to_bytes("last"));
  sender.flush();

  ScriptedLink link(wire.heard, size < piece ? 3 : 65537);
  Channel receiver(link, size + 4);
  CHECK(to_text(receiver.receive()).compare(to_text(payload)) == 0);
  CHECK(to_text(receiver.receive()).substr(1).compare(to_text(payload)) == 0);
  CHECK(to_text(receiver.receive()) == "last");
  CHECK_THROWS_AS(receiver.receive(), HungUp);
}

TEST_CASE("compressed payloads come back whole, and a damaged frame is refused") {
  const Compression compression = GENERATE(Compression::zlib, Compression::zstd);
  const std::vector<std::uint8_t> large = numbered_bytes(1'000'000);
  const Secret noise = Secret::random(200'000);
  ScriptedLink wire;
  Channel sender(wire, 0);
  sender.send(to_bytes("plain"));
  sender.start_compression(compression);
  for (const Bytes payload : {Bytes(large), noise.reveal(), to_bytes("short")}) {
    sender.send(payload);
    sender.flush();
  }
  CHECK(wire.heard.size() < noise.size() + large.size() / 10);

  ScriptedLink link(wire.heard, GENERATE(as<std::size_t>(), 13, 1U << 20));
  Channel receiver(link, large.size());
  CHECK(to_text(receiver.receive()) == "plain");
  receiver.start_compression(compression);
  SECTION("whole") {
    CHECK(to_text(receiver.receive()).compare(to_text(large)) == 0);
    CHECK(Secret(receiver.receive()) == noise);
    CHECK(to_text(receiver.receive()) == "short");
  }
  SECTION("with a wrong length") {
    ++wire.heard[9 + 4];
    ScriptedLink damaged(Bytes(wire.heard).subspan(9));
    Channel channel(damaged, large.size());
    channel.start_compression(compression);
    CHECK_THROWS_WITH(channel.receive(), "a compressed packet is damaged");
  }
}

TEST_CASE("a packet's length field alone takes no memory") {
  ScriptedLink link(to_bytes({"\xFF\xFF\xFF\0some", 8}), 1);
  Channel channel(link, Event::max_size);
  CHECK_THROWS_AS(channel.receive(), HungUp);
  CHECK(link.largest_read <= 8192);
}

TEST_CASE("many events share a write") {
  ScriptedLink link;
  Channel channel(link, 0);
  channel.expect_stream_out();
  for (int i = 0; i < 1000; ++i) channel.send_event(numbered_bytes(100));
  channel.flush();
  CHECK(link.heard.size() == 105'000);
  CHECK(link.writes == 1);
}

TEST_CASE("a row and an error cross the wire unchanged") {
  const Row row{"", std::nullopt, std::string(300, 'x')};
  ScriptedLink wire;
  Channel sender(wire, 0);
  ResultWriter result(sender, {{"a"}, {"b"}, {"c"}}, 0);
  result.add(row);
  result.finish();
  sender.send(error_packet({Errno::access_denied, "go\naway"}));
  sender.flush();

  ScriptedLink link(wire.heard);
  Channel receiver(link, 1000);
  CHECK(read_row(receiver) == row);
  CHECK_THROWS_WITH(read_row(receiver), "error 1045: go\\x0aaway");
}

}  // namespace
}  // namespace binvault::replication
