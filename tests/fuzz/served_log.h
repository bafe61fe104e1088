#pragma once

// What the server's fuzz targets share.

#include <unistd.h>

#include <filesystem>

#include "../replication/scripted_link.h"
#include "replication/send/login.h"
#include "server/statements/statements.h"

namespace binvault::replication {

/// In memory if that can be had, since every run syncs.
struct FuzzDirectory {
  FuzzDirectory() = default;
  FuzzDirectory(const FuzzDirectory&) = delete;
  FuzzDirectory& operator=(const FuzzDirectory&) = delete;
  ~FuzzDirectory() { std::filesystem::remove_all(path); }

  std::filesystem::path path = (::access("/dev/shm", W_OK) == 0 ? "/dev/shm" : std::filesystem::temp_directory_path()) /
                               ("binvault-fuzz-" + std::to_string(::getpid()));
};

/// Two files of a transaction each, which no input can change.
inline const Shared& served_log() {
  static const FuzzDirectory directory;
  static LocalLog local_log = [] {
    Log log = Log::open(directory.path, {.encryption = false});
    for (std::int64_t number = 1; number <= 2; ++number) {
      if (number > 1) log.rotate();
      Session session = log.session();
      session.append(gtid_event({Uuid{}, number}));
      session.append(query_event("CREATE DATABASE d"));
      session.commit();
    }
    log.close();
    return LocalLog(directory.path, {}, true);
  }();
  static ProcessList process_list;
  static const ListenOptions options{.account = Account{"repl", Secret("repl-password")}};
  static const Authenticator authenticator(options);
  static const Shared shared{local_log, process_list, options, authenticator, nullptr, 0, server_statements({})};
  return shared;
}

}  // namespace binvault::replication
