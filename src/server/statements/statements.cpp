#include "server/statements/statements.h"

#include "base/cat.h"

namespace binvault::replication {
namespace {

void show_warnings(const Context& context) {
  ResultWriter result(context.channel, {{"Level"}, {"Code", Column::Type::number}, {"Message"}}, context.status());
  for (const auto& [number, message] : context.warnings) {
    result.add({"Warning", cat(static_cast<unsigned>(number)), message});
  }
  result.finish();
}

bool execute_any(Tokens& in, Context& context, const Controls& controls) {
  if (in.accept_whole({"show warnings"})) {
    show_warnings(context);
    return true;
  }
  context.warnings.clear();
  if (in.accept_whole({"commit", "rollback", "begin", "start transaction"})) {
    context.send_ok();  // Drivers send these, and there are no tables for them to act on.
  } else if (in.accept_any({"show databases", "show schemas"})) {
    if (in.accept("like")) in.take(Token::Kind::string);
    in.expect_end();
    ResultWriter(context.channel, {{"Database"}}, context.status()).finish();
  } else {
    return execute_show_logs(in, context) || execute_show_peers(in, context) || execute_show_status(in, context) ||
           execute_admin(in, context, controls);
  }
  return true;
}

}  // namespace

ClientHooks server_statements(const Controls& controls) {
  return {.execute = [controls](Tokens& in, Context& context) { return execute_any(in, context, controls); },
          .plan_set = plan_encryption,
          .keep_age = controls.keep_age};
}

}  // namespace binvault::replication
