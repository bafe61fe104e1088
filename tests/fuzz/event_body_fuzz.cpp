// One event: its type, and then its body. Without the file around it, the decoders see many more inputs.

#include "binvault/event.h"
#include "harness.h"

void binvault::test::fuzz(Bytes input) {
  if (input.empty()) return;
  const auto decode = [](const Event& event) {
    accepts([&] { static_cast<void>(describe(event)); });
    accepts([&] { TransactionTracker().step(event); });
  };
  const OwnedEvent event({EventType{input[0]}}, input.subspan(1));
  decode(event);
  accepts([&] { static_cast<void>(restamp_format_description(event, {}, 0)); });
  if (event.view().type() == EventType::transaction_payload) accepts([&] { unpack_payload(event, decode); });
}
