#include <algorithm>
#include <future>

#include "base/logger.h"
#include "support/fixtures.h"
#include "support/test.h"

namespace binvault::test {
namespace {

/// Collects messages. It needs no lock, since a sink gets one call at a time.
struct Heard {
  Strings messages;

  [[nodiscard]] DiagnosticSink sink() {
    return [this](Severity, std::string_view message) { messages.emplace_back(message); };
  }
  [[nodiscard]] std::size_t count(std::string_view part) const {
    return std::ranges::count_if(messages, [&](const std::string& one) { return one.find(part) != one.npos; });
  }
};

struct HeardGlobally : Heard {
  HeardGlobally() { set_diagnostic_sink(sink()); }
  ~HeardGlobally() { set_diagnostic_sink({}); }
};

/// Closes nine files: six in commits on two threads, and one each by a rotation, a key rotation and the destructor.
void close_nine_files(Log log) {
  const auto commit_three = [&] {
    Session session = log.session();
    for (int i = 0; i < 3; ++i) commit_row(session, std::string(5000, 'x'));
  };
  auto other = std::async(std::launch::async, commit_three);
  commit_three();
  other.get();
  log.rotate();
  log.rotate_master_key();
}

}  // namespace

TEST_CASE("each log reports to its own sink from any thread, and one without a sink to the global one") {
  const HeardGlobally global;
  Heard first;
  Heard second;
  const auto run = [](const std::string& name, const DiagnosticSink& sink) {
    Store store;
    store.options.binary_name = name;
    store.options.max_file_size = 4096;
    store.options.diagnostics = sink;
    close_nine_files(store.open());
  };
  auto one = std::async(std::launch::async, run, "first", first.sink());
  auto two = std::async(std::launch::async, run, "second", second.sink());
  run("third", {});
  one.get();
  two.get();

  CHECK(first.count("closed first.") == 9);
  CHECK(second.count("closed second.") == 9);
  CHECK(global.count("closed third.") == 9);
  CHECK(first.count("closed ") + second.count("closed ") + global.count("closed ") == 27);
  CHECK(global.messages.size() == first.messages.size());
}

TEST_CASE_METHOD(Store, "a log without a sink keeps the logger that it was opened under") {
  const HeardGlobally global;
  Heard owner;
  options.max_file_size = 4096;
  close_nine_files([&] {
    const Logger logger(owner.sink());
    const Logger::Scope scope(logger);
    return open();
  }());
  CHECK(owner.count("closed binlog.") == 9);
  CHECK(global.messages.empty());
}

TEST_CASE_METHOD(Store, "recovery and a purge report to the log's sink") {
  const HeardGlobally global;
  Heard own;
  options.diagnostics = own.sink();
  open().close();
  std::filesystem::remove(directory / "binlog.index");
  Log log = open();
  CHECK(own.count("binlog.index") == 1);
  own.messages.clear();
  log.purge({.to = "binlog.000002"});
  CHECK(own.count("binlog.000001") == 1);
  CHECK(global.messages.empty());
}

}  // namespace binvault::test
