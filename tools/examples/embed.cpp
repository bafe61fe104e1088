// Writes transactions to an encrypted binary log, and reads them back: binvault_embed DIRECTORY KEYRING

#include <binvault/binvault.h>

#include <cstdlib>
#include <iostream>

int main(int argc, char** argv) try {
  if (argc != 3) {
    std::cerr << "usage: binvault_embed DIRECTORY KEYRING\n";
    return 2;
  }
  const char* passphrase = std::getenv("BINVAULT_PASSPHRASE");
  auto keyring = binvault::open_keyring(argv[2], binvault::Secret(passphrase != nullptr ? passphrase : ""));
  auto log = binvault::Log::open(argv[1], {.keyring = keyring});  // Locks, recovers, starts a file.
  const binvault::GtidSet before = log.view().gtid_executed();

  auto session = log.session();  // One for each thread.
  session.append(binvault::query_event("CREATE DATABASE IF NOT EXISTS shop"));
  session.commit();
  session.append(binvault::query_event("CREATE TABLE IF NOT EXISTS orders (item TEXT)", "shop"));
  session.commit();

  session.append(binvault::query_event("BEGIN"));
  session.append(binvault::query_event("INSERT INTO orders VALUES ('kept')", "shop"));
  const auto mark = session.savepoint();
  session.append(binvault::query_event("INSERT INTO orders VALUES ('undone')", "shop"));
  session.rollback_to(mark);
  session.append(binvault::xid_event(1));
  const binvault::Position end = session.commit();  // Durable on return.
  std::cout << "committed " << session.last_gtid()->to_string() << " up to " << end.file << ':' << end.offset << '\n';

  for (const binvault::Event& event : log.read_after(before)) {  // A view, valid until the next step.
    std::cout << binvault::type_name(event.type()) << '\t' << binvault::describe(event) << '\n';
  }
  log.close();
  return 0;
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
