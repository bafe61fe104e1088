// Any text from a client, as a statement. Each must get an answer, and no exception may escape.

#include "replication/sql/execute.h"
#include "served_log.h"

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data,
                                      std::size_t size) {  // NOLINT(readability-identifier-naming)
  using namespace binvault::replication;
  ScriptedLink link;
  Channel channel(link, 0);
  Context context{.shared = served_log(), .channel = channel, .admin = true};
  execute(binvault::to_text({data, size}), context);
  channel.flush();
  if (link.heard.empty()) std::abort();
  return 0;
}
