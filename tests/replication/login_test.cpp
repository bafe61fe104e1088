#include "replication/send/login.h"

#include "replication/protocol/handshake.h"
#include "scripted_link.h"
#include "support/test.h"

namespace binvault::replication {
namespace {

/// How a login without TLS and with a wrong password ends.
Errno plaintext_refusal(bool on_loopback, bool allow_plaintext) {
  ScriptedLink wire;
  Channel client(wire, 0);
  client.send(LoginRequest{capability::basic, "repl", std::string(32, 'x'), std::string(caching_sha2_plugin)}.encode());
  client.flush();

  const ListenOptions options{.account = Account{"repl", Secret("password")}, .allow_plaintext = allow_plaintext};
  ScriptedLink link(wire.heard);
  Channel channel(link, login_packet_limit);
  try {
    (void)Authenticator(options).admit(channel, {1, "192.0.2.1", on_loopback});
  } catch (const SqlError& error) {
    return error.number();
  }
  return Errno{};
}

TEST_CASE("a client without TLS gets to show its password only on loopback or by option") {
  CHECK(plaintext_refusal(false, false) == Errno::needs_tls);
  CHECK(plaintext_refusal(false, true) == Errno::access_denied);
  CHECK(plaintext_refusal(true, false) == Errno::access_denied);
}

TEST_CASE("an endpoint is a host with or without a port") {
  CHECK(Endpoint::parse("db1")->to_string() == "db1:3306");
  CHECK(Endpoint::parse("127.0.0.1:0")->to_string() == "127.0.0.1:0");
  CHECK(Endpoint::parse("[::1]:7")->to_string() == "[::1]:7");
  for (const char* text : {"", ":1", "db1:", "db1:65536", "db1:-1", "::1", "[::1", "[::1]7"}) {
    CAPTURE(text);
    CHECK_FALSE(Endpoint::parse(text));
  }
}

}  // namespace
}  // namespace binvault::replication
