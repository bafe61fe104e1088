#include "keyring/sqlite/database.h"

#include <system_error>

#include "base/cat.h"
#include "base/text.h"
#include "binvault/error.h"
#include "io/files.h"
#include "keyring/entries/entries.h"

namespace binvault::keyring {

Statement::Statement(const Database& database, const char* sql) : database_(database) {
  sqlite3_stmt* statement = nullptr;
  database.check(sqlite3_prepare_v2(database.handle(), sql, -1, &statement, nullptr));
  statement_.reset(statement);
}

bool Statement::step() { return database_.check(sqlite3_step(statement_.get())) == SQLITE_ROW; }

Bytes Statement::bytes(int column) const {
  const auto* data = static_cast<const std::uint8_t*>(sqlite3_column_blob(statement_.get(), column));
  return {data, static_cast<std::size_t>(sqlite3_column_bytes(statement_.get(), column))};
}

void Statement::bind(int index, const std::string& text) {
  database_.check(
      sqlite3_bind_text64(statement_.get(), index, text.data(), text.size(), SQLITE_TRANSIENT, SQLITE_UTF8));
}

void Statement::bind(int index, Bytes bytes) {
  // A null pointer would bind NULL, not an empty value.
  const void* data = bytes.empty() ? "" : static_cast<const void*>(bytes.data());
  database_.check(sqlite3_bind_blob64(statement_.get(), index, data, bytes.size(), SQLITE_TRANSIENT));
}

void Statement::bind(int index, std::int64_t number) {
  database_.check(sqlite3_bind_int64(statement_.get(), index, number));
}

Database::Database(const io::Path& path, std::string name)
    : posix_locks_(io::protect_posix_locks()), name_(std::move(name)) {
  constexpr int busy_milliseconds = 5000;
  // Readers also open for writing, so that they can roll back after a crash. Read-only files open all the same.
  sqlite3* connection = nullptr;
  const int result =
      sqlite3_open_v2(path.empty() ? ":memory:" : path.c_str(), &connection, SQLITE_OPEN_READWRITE, nullptr);
  connection_.reset(connection);
  check(result);
  sqlite3_busy_timeout(connection, busy_milliseconds);
  sqlite3_limit(connection, SQLITE_LIMIT_LENGTH, max_file_size);
  // A keyring has no triggers or views, and those of some other database could run without end.
  sqlite3_db_config(connection, SQLITE_DBCONFIG_ENABLE_TRIGGER, 0, nullptr);
  sqlite3_db_config(connection, SQLITE_DBCONFIG_ENABLE_VIEW, 0, nullptr);
  // EXTRA also syncs the directory once the journal is gone, which is the moment of commit.
  execute(
      "PRAGMA trusted_schema = OFF; PRAGMA synchronous = EXTRA; PRAGMA secure_delete = ON;"
      "PRAGMA temp_store = MEMORY; PRAGMA cell_size_check = ON");
}

void Database::execute(const std::string& sql) const {
  check(sqlite3_exec(handle(), sql.c_str(), nullptr, nullptr, nullptr));
}

std::int64_t Database::number(const char* sql) const {
  Statement statement(*this, sql);
  return statement.step() ? statement.number(0) : 0;
}

Buffer Database::serialize() const {
  sqlite3_int64 size = 0;
  const std::unique_ptr<std::uint8_t, void (*)(void*)> image(sqlite3_serialize(handle(), "main", &size, 0),
                                                             sqlite3_free);
  if (!image) throw std::bad_alloc();
  const MutableBytes bytes(image.get(), static_cast<std::size_t>(size));
  Buffer copy;
  copy.append(bytes);
  wipe(bytes);
  return copy;
}

int Database::check(int result) const {
  if (result == SQLITE_OK || result == SQLITE_ROW || result == SQLITE_DONE) return result;
  const std::string keyring = cat("the keyring ", name_);
  const std::string cause = printable(sqlite3_errmsg(handle()));
  const int system_error = sqlite3_system_errno(handle());
  const std::string system_cause = system_error != 0 ? std::generic_category().message(system_error) : cause;
  switch (result) {
    case SQLITE_BUSY:
      throw Error(ErrorCode::locked, keyring + " is locked by another process", "try again when that one is done");
    case SQLITE_READONLY:
      if (sqlite3_extended_errcode(handle()) == SQLITE_READONLY_ROLLBACK) {
        throw Error(ErrorCode::bad_keyring, keyring + " is read-only, and a crash left a change to it unfinished",
                    "copy it and its -journal file to a writable directory, and use the copy");
      }
      throw Error(ErrorCode::bad_keyring, keyring + " or its directory is read-only");
    case SQLITE_CANTOPEN: throw Error(ErrorCode::bad_keyring, cat("cannot open ", keyring, ": ", system_cause));
    case SQLITE_FULL: throw Error(ErrorCode::io, cat("cannot write ", keyring, ": No space left on device"));
    case SQLITE_IOERR: throw Error(ErrorCode::io, cat("cannot read or write ", keyring, ": ", system_cause));
    case SQLITE_NOMEM: throw std::bad_alloc();
    default:
      throw Error(ErrorCode::bad_keyring, cat(keyring, " is damaged: ", cause),
                  "move it aside, and make a new one with `binvault keyring restore FILE`");
  }
}

}  // namespace binvault::keyring
