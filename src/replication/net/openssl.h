#pragma once

// Ownership of OpenSSL's objects, and its errors as exceptions.
#include <openssl/err.h>

#include <memory>
#include <string>
#include <system_error>

#include "binvault/error.h"

namespace binvault::replication {

template <auto Free>
struct OpenSslFree {
  void operator()(auto* object) const noexcept { Free(object); }
};

template <class Object, auto Free>
using OpenSslPtr = std::unique_ptr<Object, OpenSslFree<Free>>;

/// The root cause in this thread's error queue. Empties the queue, since a stale entry would fail a later call.
inline std::string take_openssl_error() {
  const unsigned long first = ERR_get_error();
  ERR_clear_error();
  if (ERR_SYSTEM_ERROR(first)) return std::generic_category().message(ERR_GET_REASON(first));
  const char* reason = ERR_reason_error_string(first);
  return reason != nullptr ? reason : "no reason given";
}

inline void require_openssl(bool succeeded, const std::string& failure, ErrorCode code = ErrorCode::io) {
  if (!succeeded) throw Error(code, failure + ": " + take_openssl_error());
}

}  // namespace binvault::replication
