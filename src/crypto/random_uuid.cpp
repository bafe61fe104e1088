#include "binvault/gtid.h"
#include "crypto/primitives.h"

namespace binvault {

Uuid Uuid::random() {
  Uuid uuid;
  crypto::fill_random(uuid.bytes);
  uuid.bytes[6] = (uuid.bytes[6] & 0x0F) | 0x40;  // Version 4.
  uuid.bytes[8] = (uuid.bytes[8] & 0x3F) | 0x80;  // The standard variant.
  return uuid;
}

}  // namespace binvault
