#pragma once

// Call `binvault::parse_time(text, TimeZone::local)` and take `->instant`, or `binvault::format_time`. Both are public.

#include "binvault/time.h"
