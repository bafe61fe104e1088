// The text files beside the logs: the index, auto.cnf and the record of a halt.

#include "binlog/storage/index.h"
#include "binlog/storage/server_uuid.h"
#include "harness.h"
#include "replication/pull/halt.h"

void binvault::test::fuzz(Bytes input) {
  accepts([&] { static_cast<void>(binlog::parse_identity(input, "auto.cnf")); });
  accepts([&] { static_cast<void>(replication::Halt::decode(input, "binvault.halt")); });
  accepts([&] {
    for (const binlog::IndexEntry& entry : binlog::parse_index(input, "index")) {
      const io::Path path = (io::Path("/logs") / entry.name).lexically_normal();
      insist(path.parent_path() == "/logs" && path.filename() == entry.name, "an entry stays beside its index");
    }
  });
}
