#pragma once

// The passwords and certificates of a login: checking their options, and reading them again while a server runs.

#include <functional>
#include <memory>
#include <mutex>
#include <string>

#include "binvault/replication.h"

namespace binvault::replication {

/// Puts credentials in force that were read and checked before. It cannot fail, so several renewals are all or nothing.
using Renewal = std::function<void()>;

/// A value that is replaced as a whole, while earlier callers of `get` keep the old one. Any thread may call.
template <class Value>
class Renewable {
 public:
  explicit Renewable(Value value) : value_(std::make_shared<Value>(std::move(value))) {}

  [[nodiscard]] std::shared_ptr<const Value> get() const {
    const std::lock_guard lock(mutex_);
    return value_;
  }
  [[nodiscard]] Renewal renewal(Value next) {
    return [this, fresh = std::make_shared<const Value>(std::move(next))] {
      const std::lock_guard lock(mutex_);
      value_ = fresh;
    };
  }

 private:
  mutable std::mutex mutex_;
  std::shared_ptr<const Value> value_;
};

[[nodiscard]] Account copy_of(const Account& account);
/// The account with the password that its file has now. A pipe can be read only once, so a password from one stays.
/// Throws for a file that has become empty, as it is for a moment while some tools write it.
[[nodiscard]] Account read_again(const Account& account);
/// A hint for a refused login, if the password looks like a mistake, such as an empty file.
[[nodiscard]] std::string hint_for_refused(const Account& account);

/// Throws `invalid_argument` unless `holds`.
inline void demand(bool holds, const std::string& complaint, const std::string& hint = {}) {
  if (!holds) throw Error(ErrorCode::invalid_argument, complaint, hint);
}
/// Throws `invalid_argument` for options that cannot log in to a server, which messages call by its `role`.
void check_login_options(const SourceOptions& login, std::string_view role);

}  // namespace binvault::replication
