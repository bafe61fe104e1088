#pragma once

// A look at the start of the file that a mirror would ask for. It leaves the connection in a dump.

#include <filesystem>

#include "binvault/keyring.h"
#include "replication/protocol/channel.h"

namespace binvault::replication {

/// Throws unless the source has this file. An empty name stands for its oldest.
void probe_first_file(Channel& channel, const std::string& name);

/// Throws if the source's file of that name begins otherwise, or is gone before the mirror has its end.
void probe_mirrored_file(Channel& channel, const std::filesystem::path& file, Keyring* keyring);

}  // namespace binvault::replication
