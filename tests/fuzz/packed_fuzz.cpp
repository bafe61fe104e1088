// A compressed file, read in order and out of order.

#include "binlog/storage/decompressor.h"
#include "harness.h"
#include "io/files.h"
#include "support/simulated_disk.h"

void binvault::test::fuzz(Bytes input) {
  if (!binlog::Decompressor::recognises(to_text(input))) return;
  const SimulatedDisk disk;
  const io::Path path = SimulatedDisk::root / "binlog.000001.gz";
  io::write_file(path, input, Overwrite::no);
  binlog::Decompressor unpacker(io::fs().open(path, io::Access::read));
  const Buffer whole(2U << 20);
  const std::size_t size = unpacker.read(0, whole.bytes());
  if (size < whole.size() && unpacker.fault().empty()) insist(unpacker.size() == size, "the size is what was read");
  std::array<std::uint8_t, 64> part{};
  const std::size_t count = unpacker.read(size / 3, MutableBytes(part).first(std::min(part.size(), size - size / 3)));
  insist(std::equal(part.begin(), part.begin() + count, whole.data() + size / 3), "a second read gives the same");
}
