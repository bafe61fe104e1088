#pragma once

#include "changes/definitions/definition_server.h"
#include "replication/pull/source_client.h"

namespace binvault::replication {

/// A connection that reads table definitions from `information_schema`. It takes no lock that a commit needs.
class SchemaClient {
 public:
  /// How much the account is shown.
  enum class Sight { nothing, some_tables, all_tables };

  /// Throws a `SqlError` also if the server has no `information_schema`, as another binvault has not.
  SchemaClient(const SourceAccess& access, const SourceAddress& source, const std::stop_token& stop);
  SchemaClient(const SchemaClient&) = delete;
  SchemaClient& operator=(const SchemaClient&) = delete;
  ~SchemaClient();

  [[nodiscard]] Sight sight() const noexcept { return sight_; }
  [[nodiscard]] const std::string& uuid() const noexcept { return uuid_; }

  /// Nothing unless the server has `gtid_mode=ON`.
  [[nodiscard]] std::optional<GtidSet> gtid_executed();
  [[nodiscard]] GtidSet gtid_owned();
  /// The end of the server's log. Nothing without the privilege `REPLICATION CLIENT`.
  [[nodiscard]] std::optional<Position> log_end();
  [[nodiscard]] definitions::SchemaReading read(const definitions::SchemaRequest& request);

 private:
  void each_row(const std::string& sql, std::size_t columns, const std::function<void(const Row&)>& take);
  std::string value(const std::string& sql);
  std::optional<std::string> value_if_known(const std::string& sql);
  void wait_for(const definitions::TableId& table);
  void read_tables(const definitions::TableId* only, definitions::Schema& schema);

  SourceClient client_;
  definitions::NameCase name_case_ = definitions::NameCase::exact;
  bool logs_cascades_ = false;
  std::uint32_t server_id_ = 0;
  std::string uuid_;
  Sight sight_ = Sight::nothing;
};

/// The labels in an ENUM's or a SET's type, as `SHOW COLUMNS` has it. One that is not shown as text is `?`.
[[nodiscard]] std::vector<std::string> labels_in(std::string_view type);

}  // namespace binvault::replication
