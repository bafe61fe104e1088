#pragma once

// A thin layer over SQLite: ownership, errors, and the settings that make a keyring durable.

#include <sqlite3.h>

#include <concepts>
#include <memory>
#include <mutex>
#include <string>

#include "base/buffer.h"
#include "io/file_system.h"

namespace binvault::keyring {

class Database;

class Statement {
 public:
  Statement(const Database& database, const char* sql);

  /// Starts over with these parameters: text, bytes or numbers. SQLite copies them.
  template <class... Values>
  Statement& with(const Values&... values) {
    sqlite3_reset(statement_.get());
    int index = 0;
    (bind(++index, values), ...);
    return *this;
  }
  /// False once there is no further row.
  bool step();

  [[nodiscard]] std::int64_t number(int column) const { return sqlite3_column_int64(statement_.get(), column); }
  /// Valid until the next step.
  [[nodiscard]] Bytes bytes(int column) const;
  [[nodiscard]] std::string text(int column) const { return std::string(to_text(bytes(column))); }

 private:
  void bind(int index, const std::string& text);
  void bind(int index, Bytes bytes);
  void bind(int index, std::int64_t number);

  const Database& database_;
  std::unique_ptr<sqlite3_stmt, int (*)(sqlite3_stmt*)> statement_{nullptr, sqlite3_finalize};
};

/// One connection, for one transaction. What is not committed is rolled back when it ends.
class Database {
 public:
  /// Opens an absolute path, or a new database in memory for an empty one. Never creates a file.
  /// `name` is for messages.
  Database(const io::Path& path, std::string name);

  void execute(const std::string& sql) const;
  /// The first column of the first row.
  [[nodiscard]] std::int64_t number(const char* sql) const;
  /// The bytes that a file of this database would have.
  [[nodiscard]] Buffer serialize() const;

  [[nodiscard]] sqlite3* handle() const noexcept { return connection_.get(); }
  [[nodiscard]] const std::string& name() const noexcept { return name_; }
  /// Throws for any result but OK, ROW and DONE.
  int check(int result) const;

 private:
  std::unique_lock<std::recursive_mutex> posix_locks_;
  std::string name_;
  std::unique_ptr<sqlite3, int (*)(sqlite3*)> connection_{nullptr, sqlite3_close};
};

}  // namespace binvault::keyring
