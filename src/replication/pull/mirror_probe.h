#pragma once

// Checks that a source can send the file that a mirror needs. Each leaves the connection in a dump, so close it next.

#include <filesystem>

#include "binvault/keyring.h"
#include "replication/protocol/channel.h"

namespace binvault::replication {

/// Throws unless the source has this file. An empty name stands for its oldest.
void probe_first_file(Channel& channel, const std::string& name);

/// Throws if the source's file of the same name begins differently, or was purged before the mirror fetched its end.
void probe_mirrored_file(Channel& channel, const std::filesystem::path& file, Keyring* keyring);

}  // namespace binvault::replication
