// Any bytes from a client. The first one says whether it has logged in, which a fuzzer could never do itself.

#include "replication/send/commands.h"
#include "replication/send/login.h"
#include "served_log.h"

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data,
                                      std::size_t size) {  // NOLINT(readability-identifier-naming)
  using namespace binvault::replication;
  if (size == 0) return 0;
  ScriptedLink link({data + 1, size - 1}, 1 + (data[0] >> 1U));
  Channel channel(link, login_packet_limit);
  Context context{.shared = served_log(), .channel = channel, .admin = true};
  try {
    if (data[0] % 2 == 0) {
      (void)context.shared.authenticator.admit(channel, {.on_loopback = true});
      std::abort();  // Nobody gets in without seeing the nonce.
    }
    answer_commands(context, {});
  } catch (const binvault::Error& error) {
    if (error.code() != binvault::ErrorCode::network) throw;
  }
  return 0;
}
