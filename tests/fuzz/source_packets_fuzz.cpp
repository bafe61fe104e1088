// Any bytes from a source. The first one chooses the kind of log or a mirror, semisync, and whether the dump has begun
// already. Whatever comes, the log must be sound afterwards. The seeds have checksums off, so that changed events get
// through.

#include "replication/pull/puller.h"
#include "served_log.h"

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data,
                                      std::size_t size) {  // NOLINT(readability-identifier-naming)
  using namespace binvault;
  using namespace binvault::replication;
  if (size == 0) return 0;
  const bool relay = (data[0] & 1) != 0;
  const bool semisync = (data[0] & 2) != 0;
  const bool mirror = !relay && (data[0] & 8) != 0;
  const bool dumping = (data[0] & 4) != 0;

  const FuzzDirectory directory;
  LocalLog store(directory.path, {.encryption = false, .binary_log = !relay, .relay_log = relay, .mirror = mirror},
                 false);
  const SourceOptions options{.account = {"repl", Secret("repl-password")},
                              .ssl_mode = SslMode::disabled,
                              .get_public_key = true,
                              .semisync = semisync};
  ScriptedLink link({data + 1, size - 1});
  try {
    if (dumping) {
      Channel channel(link, 0);
      PullStatus status(options);
      Receiver::make(*store.writer(), store, status)->follow(channel, {.semisync = semisync});
    } else {
      Puller(SourceAccess(options), store).pull(link);
    }
  } catch (const Error& error) {
    if (error.code() == ErrorCode::io) throw;
  }
  store.close();
  if (mirror && store.is_blank()) return 0;
  for (const FileReport& file : verify(directory.path, nullptr).files) {
    if (!file.passes() && file.message.find("incident") == std::string::npos)
      throw Error(ErrorCode::damaged, file.message);
  }
  return 0;
}
