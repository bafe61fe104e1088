#include <utility>

#include "output/changes/change_printer.h"
#include "output/console.h"
#include "output/text.h"

namespace binvault::tool {
namespace {

/// If a row cannot be written, its transaction gets no COMMIT, so a server that reads the script keeps none of it.
class SqlChangePrinter final : public ChangePrinter {
 public:
  void begin(const Commit& commit) override {
    name_ = name_of(commit);
    pending_.assign(std::exchange(first_, false) ? sql_session_settings() : "");
    pending_ += "\n-- " + escape(name_) + ' ' + utc_time(commit.time) + "\nSTART TRANSACTION;\n";
  }

  void print(const RowChange& row) override {
    if (std::exchange(foreign_keys_, row.applies_foreign_keys) != row.applies_foreign_keys) {
      pending_ +=
          row.applies_foreign_keys ? "SET SESSION foreign_key_checks = 1;\n" : "SET SESSION foreign_key_checks = 0;\n";
    }
    if (!append_redo_sql(row, pending_) && !std::exchange(warned_of_json_, true)) {
      warn("in " + name_ +
           ", and perhaps later, a BIT or a BLOB inside JSON is written as a string that prints the same");
    }
    show_status({});
    write_output(pending_);
    pending_.clear();
  }

  void end() override { write_output("COMMIT;\n"); }

 private:
  std::string name_;
  std::string pending_;
  std::optional<bool> foreign_keys_;
  bool first_ = true;
  bool warned_of_json_ = false;
};

}  // namespace

std::unique_ptr<ChangePrinter> sql_change_printer() { return std::make_unique<SqlChangePrinter>(); }

}  // namespace binvault::tool
