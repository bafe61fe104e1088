#include "replication/protocol/stream_events.h"

#include "replication/protocol/commands.h"
#include "support/test.h"

namespace binvault::replication {
namespace {

TEST_CASE("only the second heartbeat keeps an offset past 4 GiB") {
  const Position far{"binlog.000001", (std::uint64_t{1} << 32) + 7};
  CHECK(heartbeat_offset(heartbeat(far, 1, true, true)) == far.offset);
  CHECK(heartbeat_offset(heartbeat(far, 1, true, false)) == 7);
}

TEST_CASE("a dump request keeps tagged GTIDs, and does not block without a server id") {
  const GtidSet gtids = GtidSet::parse("5a5a5a5a-0000-4000-8000-000000000001:1-9:batch:3");
  const DumpRequest request = DumpRequest::decode(DumpRequest{.server_id = 5, .gtids = gtids}.encode().view());
  CHECK(request.gtids == gtids);
  CHECK(request.blocking);
  CHECK_FALSE(DumpRequest::decode(DumpRequest{}.encode().view()).blocking);
}

}  // namespace
}  // namespace binvault::replication
