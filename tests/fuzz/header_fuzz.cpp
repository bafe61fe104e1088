// The encryption header, and the record that a key rotation keeps of headers.

#include "base/buffer.h"
#include "binlog/storage/rewrap_record.h"
#include "harness.h"

void binvault::test::fuzz(Bytes input) {
  binlog::Header header;
  if (accepts([&] { header = binlog::Header::decode(input, "file"); })) {
    const auto again = binlog::Header::decode(header.encode(), "file");
    insist(again.key_id == header.key_id && again.password == header.password && again.iv == header.iv,
           "a header survives encoding");
  }
  Buffer record;
  record.append(input);
  record.append(crypto::sha256(input));
  accepts([&] {
    for (const auto& change : binlog::RewrapRecord::decode(record.bytes(), "record").changes) {
      insist(change.file.find('/') == std::string::npos && change.file != "..", "a record names only files beside it");
    }
  });
}
