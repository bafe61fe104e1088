// Vault's replies, and the names in them.

#include "harness.h"
#include "vault/reply.h"
#include "vault/secrets.h"

void binvault::test::fuzz(Bytes input) {
  for (const int status : {200, 403, 404}) {
    const vault::Reply reply(status, to_text(input));
    static_cast<void>(reply.complaint());
    insist(reply.ok() || !(reply.mount() || reply.is_config_of_version_two() || reply.written()), "a failure is none");
    for (const std::string& secret : reply.names().value_or(std::vector<std::string>())) {
      const auto name = vault::entry_name(secret);
      insist(!name || vault::secret_name(*name) == secret, "an entry is read under the name that was listed");
    }
    for (const auto engine : {vault::EngineVersion::one, vault::EngineVersion::two}) {
      const auto stored = reply.secret(engine);
      insist(!stored || status == (stored->entry ? 200 : 404), "only 404 makes a key absent");
    }
  }
}
