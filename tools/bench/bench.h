#pragma once

#include <binvault/binvault.h>

#include <chrono>
#include <filesystem>
#include <functional>

namespace binvault::bench {

using Path = std::filesystem::path;

/// A measurement gets an empty directory, or a file to read, and a count. It returns the seconds that its work
/// took, and throws if the result of that work is wrong.
using Measurement = std::function<double(const Path&, std::uint64_t)>;

inline double seconds_of(const std::function<void()>& work) {
  const auto start = std::chrono::steady_clock::now();
  work();
  return std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
}

inline void expect(bool holds, const std::string& what) {
  if (!holds) throw std::runtime_error("expected " + what);
}

/// With a new SQLite keyring in the directory.
inline LogOptions options_for(const Path& directory, bool sealed = true) {
  return {.keyring = create_keyring(directory / "keys.db", sealed ? std::optional(Secret("benchmark")) : std::nullopt)};
}

inline OwnedEvent rows_of_size(std::size_t size) { return {{EventType::write_rows}, to_bytes(std::string(size, 'r'))}; }

inline void expect_commits(const Log& log, std::uint64_t count) {
  expect(log.view().gtid_executed().next(log.uuid()).number == static_cast<std::int64_t>(count) + 1,
         "every commit in the log");
}

// commits.cpp
struct Commits {
  unsigned threads = 1;
  bool durable = true;  ///< Otherwise queued, and never synced.
  bool encryption = true;
  bool bulk = false;  ///< 10 MB in 8 KB events, instead of 500 bytes in five.

  double operator()(const Path& directory, std::uint64_t count) const;
};

/// Leaves closed logs of small commits, a thousand to each second.
struct Fill {
  std::uint64_t file_size = 128U << 20;
  bool sealed = true;
  bool crash = false;                ///< Ends the process with the last file still in use.
  std::uint32_t each_second = 1000;  ///< Commits that bear the same time.

  double operator()(const Path& directory, std::uint64_t megabytes) const;
};
/// Opens what such a crash has left.
double restart(const Path& directory, std::uint64_t megabytes);

// limits.cpp
double bare_appends(const Path& directory, std::uint64_t count);
double read_limit(const Path& file, std::uint64_t unused);
double write_limit(const Path& directory, std::uint64_t bytes);

// scale.cpp
double rotate_key(const Path& directory, std::uint64_t files);
double many_files(const Path& directory, std::uint64_t count);
double many_keys(const Path& directory, std::uint64_t count);
double many_sessions(const Path& directory, std::uint64_t count);
double huge_transaction(const Path& directory, std::uint64_t megabytes);

}  // namespace binvault::bench
