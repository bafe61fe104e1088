// Uses both libraries, and through them everything that they depend on.

#include <binvault/log.h>
#include <binvault/replication.h>

#include <iostream>

int main() try {
  const auto keyring = binvault::create_keyring("keys.db", std::nullopt);
  auto log = binvault::Log::open("logs", {.keyring = keyring});
  auto session = log.session();
  session.append(binvault::query_event("CREATE DATABASE consumer"));
  session.commit();
  for (const binvault::Event& event : log.read_after({})) std::cout << binvault::describe(event) << '\n';

  binvault::replication::ServerOptions options{.log = {.keyring = keyring}, .read_only = true};
  options.listen = {.endpoint = {"127.0.0.1", 0}, .account = {{"reader", binvault::Secret::random(16)}}};
  const binvault::replication::Server server("logs", std::move(options));
  std::cout << "listening on " << server.port() << '\n';
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
