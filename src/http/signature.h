#pragma once

// AWS Signature Version 4, as S3 uses it. libcurl has a signer too, but its results differ between its releases.

#include <chrono>

#include "http/client.h"

namespace binvault::http {

/// The headers to send for a request that has a `signature`: its own, and the host, the time, the body's digest and the
/// authorization. Throws `invalid_argument`.
[[nodiscard]] Headers signed_headers(const Request& request, std::chrono::sys_seconds now);

}  // namespace binvault::http
