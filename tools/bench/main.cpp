// The measurements that need the library itself. run.py calls this, and sets each beside its peer.

#include <iostream>
#include <map>

#include "bench.h"

int main(int argc, char** argv) try {
  using namespace binvault::bench;
  const std::map<std::string, Measurement> measurements{
      {"durable", Commits{}},
      {"durable-32", Commits{.threads = 32}},
      {"durable-32-plain", Commits{.threads = 32, .encryption = false}},
      {"queued", Commits{.durable = false}},
      {"queued-plain", Commits{.durable = false, .encryption = false}},
      {"bulk", Commits{.bulk = true}},
      {"bulk-plain", Commits{.encryption = false, .bulk = true}},
      {"fill", Fill{}},
      {"fill-one-file", Fill{.file_size = 1ULL << 40}},
      {"fill-small-files", Fill{.file_size = 10'000, .each_second = 10}},
      {"fill-unsealed", Fill{.sealed = false}},
      {"fill-and-crash", Fill{.file_size = 1ULL << 40, .sealed = false, .crash = true}},
      {"restart", restart},
      {"bare-appends", bare_appends},
      {"read-limit", read_limit},
      {"write-limit", write_limit},
      {"rotate-key", rotate_key},
      {"files", many_files},
      {"keys", many_keys},
      {"sessions", many_sessions},
      {"transaction", huge_transaction},
  };
  if (argc != 4 || !measurements.contains(argv[1])) {
    std::cerr << "usage: binvault_bench MEASUREMENT PATH COUNT\nmeasurements:";
    for (const auto& [name, measurement] : measurements) std::cerr << ' ' << name;
    std::cerr << '\n';
    return 2;
  }
  std::cout << measurements.at(argv[1])(argv[2], std::stoull(argv[3])) << '\n';
  return 0;
} catch (const std::exception& error) {
  std::cerr << "binvault_bench: " << error.what() << '\n';
  return 1;
}
