// Any bytes from a scraper. The first one says how they are cut.

#include <cstdlib>

#include "../replication/scripted_link.h"
#include "server/metrics/http_server.h"

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  using namespace binvault::replication;
  if (size == 0) return 0;
  ScriptedLink link({data + 1, size - 1}, 1U + data[0]);
  try {
    answer_request(link, [](std::string_view path) { return Page{.body = std::string(path)}; });
  } catch (const HungUp&) {
    return 0;
  }
  if (!binvault::to_text(link.heard).starts_with("HTTP/1.1 ")) std::abort();
  return 0;
}
