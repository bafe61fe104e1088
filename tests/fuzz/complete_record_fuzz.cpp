// The record of up to when the logs are complete.

#include "binlog/history/reach.h"
#include "harness.h"

void binvault::test::fuzz(Bytes input) {
  std::chrono::sys_seconds moment;
  if (!accepts([&] { moment = binlog::history::decode_complete(input, "the record").second; })) return;
  insist(moment >= std::chrono::sys_seconds(), "a moment is never before 1970");
}
