#include "replication/sql/execute.h"

#include "base/cat.h"
#include "base/text.h"

namespace binvault::replication {
namespace {

Rows run(const ShowWarnings& /*show*/, Context& context) {
  ResultWriter result(context.channel, {{"Level"}, {"Code", Column::Type::number}, {"Message"}}, context.status());
  for (const auto& [number, message] : context.warnings) {
    result.add({"Warning", cat(static_cast<unsigned>(number)), message});
  }
  result.finish();
  return {};
}

Rows run(const ShowDatabases& /*show*/, Context& context) {
  ResultWriter(context.channel, {{"Database"}}, context.status()).finish();
  return {};
}

Done run(const Framing& /*framing*/, Context& /*context*/) { return {}; }

void conclude(Rows /*rows*/, Context& /*context*/) {}

void conclude(Done /*done*/, Context& context) {
  context.channel.send(ok_packet(context.status(), context.warnings.size()));
}

}  // namespace

void execute(std::string_view sql, Context& context) {
  ++context.shared.process_list.questions;
  try {
    const Statement statement = parse_statement(sql);
    if (!std::holds_alternative<ShowWarnings>(statement)) context.warnings.clear();
    std::visit([&context](const auto& known) { conclude(run(known, context), context); }, statement);
  } catch (const SqlError& error) {
    context.channel.send(error_packet(error));
  } catch (const Error& error) {
    if (error.code() == ErrorCode::network) throw;
    context.channel.send(error_packet({Errno::unknown, explain(error)}));
  }
}

}  // namespace binvault::replication
