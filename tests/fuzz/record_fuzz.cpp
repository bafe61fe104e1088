// A record's name, its envelope, and the content of a fork's record.

#include <algorithm>

#include "binlog/history/forks.h"
#include "binlog/storage/records.h"
#include "harness.h"

void binvault::test::fuzz(Bytes input) {
  if (const auto parsed = binlog::RecordName::parse(to_text(input))) {
    insist(parsed->path() == to_text(input), "a record has one name");
    insist(std::ranges::count(parsed->path(), '/') == 2, "a record lies in its kind's folder");
  }

  const binlog::RecordName name{"fork", "binlog.000001", 1, "0000000000000000"};
  const auto seal_and_open = [&](const Secret& password) {
    accepts([&] { static_cast<void>(binlog::unseal_record(name, input, password)); });
    const Buffer sealed = binlog::seal_record(name, input, password);
    insist(std::ranges::equal(binlog::unseal_record(name, sealed.bytes(), password).bytes(), input),
           "a record survives sealing");
  };
  seal_and_open(Secret());
  seal_and_open(Secret("password"));

  using binlog::history::Forks;
  accepts([&] {
    const Forks forks = Forks::decode(input, "record");
    bool same = false;
    accepts([&] { same = Forks::decode(forks.encode().bytes(), "record").all() == forks.all(); });
    insist(same, "forks survive encoding");
  });
}
