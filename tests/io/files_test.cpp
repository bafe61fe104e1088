#include "io/files.h"

#include <fcntl.h>
#include <unistd.h>

#include "support/fixtures.h"
#include "support/test.h"

namespace binvault::test {

TEST_CASE("an output file appears whole and private at its commit, or not at all") {
  const TempDir directory;
  OutputFile(directory / "dropped", Overwrite::no).write(to_bytes("half"));
  OutputFile file(directory / "kept", Overwrite::no);
  file.write(to_bytes("whole"));
  CHECK(!io::exists(directory / "kept"));
  file.commit();
  CHECK(snapshot(directory.path()) == std::map<std::string, std::string>{{"kept", "whole"}});
  using std::filesystem::perms;
  CHECK(std::filesystem::status(directory / "kept").permissions() == (perms::owner_read | perms::owner_write));
}

TEST_CASE("an output file does not replace one that appeared meanwhile") {
  const TempDir directory;
  OutputFile file(directory / "name", Overwrite::no);
  write_bytes(directory / "name", "theirs");
  CHECK_FAILS(file.commit(), exists, "name");
  CHECK(read_bytes(directory / "name") == "theirs");
}

TEST_CASE("nothing is written through a symbolic link") {
  const TempDir directory;
  write_bytes(directory / "target", "content");
  std::filesystem::create_symlink("target", directory / "link");
  CHECK_FAILS(io::fs().open(directory / "link", io::Access::write), io, "symbolic link");
}

TEST_CASE("a password file loses its byte-order mark and line ends, and nothing else") {
  const TempDir directory;
  write_bytes(directory / "password", GENERATE(" a b ", " a b \n", " a b \r\n", "\xEF\xBB\xBF a b \n\n"));
  CHECK(Secret::from_file(directory / "password") == Secret(" a b "));
}

TEST_CASE("a file does not take the place of a standard stream that the process has closed") {
  const TempDir directory;
  const int saved = ::dup(STDIN_FILENO);
  ::close(STDIN_FILENO);
  const auto file = io::fs().create_pending(directory / "log");
  const bool taken = ::fcntl(STDIN_FILENO, F_GETFD) >= 0;
  ::dup2(saved, STDIN_FILENO);
  ::close(saved);
  CHECK(!taken);
}

}  // namespace binvault::test
