#pragma once

// The whole of the storage engine. The replication server is in "binvault/replication.h".

#include "binvault/changes.h"
#include "binvault/diagnostics.h"
#include "binvault/log.h"
#include "binvault/manifests.h"
#include "binvault/spill_file.h"
#include "binvault/time.h"
#include "binvault/transactions.h"
