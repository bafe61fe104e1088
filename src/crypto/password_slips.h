#pragma once

#include <string>

#include "binvault/secret.h"

namespace binvault {

/// A hint for a password or passphrase that was refused, if it looks as if its file held more than the secret.
/// Otherwise empty. `what` names it, as in "the password in FILE".
[[nodiscard]] std::string hint_of_slip(const Secret& password, const std::string& what);

}  // namespace binvault
