// The text files beside the logs: the index and auto.cnf.

#include "binlog/files/identity.h"
#include "binlog/files/index.h"
#include "harness.h"

void binvault::test::fuzz(Bytes input) {
  accepts([&] { static_cast<void>(binlog::parse_identity(input, "auto.cnf")); });
  accepts([&] {
    for (const binlog::IndexEntry& entry : binlog::parse_index(input, "index")) {
      const io::Path path = (io::Path("/logs") / entry.name).lexically_normal();
      insist(path.parent_path() == "/logs" && path.filename() == entry.name, "an entry stays beside its index");
    }
  });
}
