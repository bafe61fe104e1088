#include "output/console.h"

#include <poll.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <string>
#include <system_error>
#include <utility>

#include "binvault/error.h"
#include "framework/interrupt.h"
#include "output/text.h"

namespace binvault::tool {
namespace {

constexpr std::size_t output_buffer_size = 64U << 10;

std::string pending_output;
bool status_shown = false;

/// Returns 0 or an errno.
int write_fully(int fd, std::string_view bytes) {
  while (!bytes.empty()) {
    const ssize_t count = ::write(fd, bytes.data(), bytes.size());
    if (count >= 0) {
      bytes.remove_prefix(static_cast<std::size_t>(count));
    } else if (errno == EAGAIN) {  // A parent may hand down a descriptor that does not block.
      pollfd writable{fd, POLLOUT, 0};
      ::poll(&writable, 1, -1);
    } else if (errno != EINTR) {
      return errno;
    }
  }
  return 0;
}

void check_output(int error) {
  if (error == EPIPE) throw Interrupted{SIGPIPE};
  if (error != 0) throw Error(ErrorCode::io, "cannot write the output: " + std::generic_category().message(error));
}

void write_stdout(std::string_view bytes) { check_output(write_fully(STDOUT_FILENO, bytes)); }

void write_message(std::string_view prefix, std::string_view message) {
  show_status({});
  // Results come first. If they cannot be written, they stay pending, and the last flush says so.
  if (write_fully(STDOUT_FILENO, pending_output) == 0) pending_output.clear();
  write_fully(STDERR_FILENO, std::string(prefix) + escape(message) + '\n');
}

Exit status_for(ErrorCode code) {
  switch (code) {
    case ErrorCode::bad_keyring:
    case ErrorCode::wrong_passphrase:
    case ErrorCode::key_missing:
    case ErrorCode::wrong_key: return Exit::keys;
    default: return Exit::failed;
  }
}

/// Many files often share one cause, so a hint is not repeated.
class Complaints {
 public:
  void add(const std::string& file, const std::string& message, const std::string& hint, Exit status) {
    const bool named = message.find(std::filesystem::path(file).filename()) != std::string::npos;
    complain(named ? message : file + ": " + message, hint == last_hint_ ? "" : hint);
    last_hint_ = hint;
    if (status_ != Exit::failed && status != Exit::done) status_ = status;
  }

  [[nodiscard]] Exit status() const { return status_; }

 private:
  std::string last_hint_;
  Exit status_ = Exit::done;
};

}  // namespace

void write_output(std::string_view bytes) {
  if (pending_output.size() + bytes.size() > output_buffer_size) flush_output();
  if (bytes.size() > output_buffer_size) return write_stdout(bytes);
  pending_output += bytes;
}

void flush_output() {
  const int error = write_fully(STDOUT_FILENO, pending_output);
  pending_output.clear();
  check_output(error);
}

void finish_output() {
  flush_output();
  // NFS and quotas may report a failed write only when a descriptor of the file is closed.
  if (const int copy = ::dup(STDOUT_FILENO); copy >= 0 && ::close(copy) != 0 && errno != EINTR) check_output(errno);
}

void print(std::string_view line) {
  show_status({});
  if (!is_plain(line)) return write_output(escape(line) + '\n');
  write_output(line);
  pending_output += '\n';
}

void note(std::string_view message) { write_message("binvault: ", message); }

void complain(std::string_view message, std::string_view hint) {
  note(message);
  if (!hint.empty()) write_message("hint: ", hint);
}

void warn(std::string_view message) { write_message("binvault: warning: ", message); }

void show_status(std::string_view text) {
  if (std::exchange(status_shown, !text.empty()) || status_shown) {
    write_fully(STDERR_FILENO, '\r' + std::string(text) + "\033[K");
  }
}

void show_diagnostics(Severity least) {
  // A command may look at one file twice, and would then say the same thing twice.
  set_diagnostic_sink([least, last = std::string()](Severity severity, std::string_view message) mutable {
    if (severity < least || std::exchange(last, message) == message) return;
    severity == Severity::warning ? warn(message) : note(message);
  });
}

Exit explain(const Error& error) {
  complain(error.what(), error.hint());
  return status_for(error.code());
}

Exit explain(const Report& report) {
  Complaints complaints;
  for (const FileReport& file : report.files) {
    if (file.passes() && (file.status != FileStatus::torn_tail || file.message.empty())) continue;
    const bool keys = file.status == FileStatus::key_missing || file.status == FileStatus::wrong_key;
    complaints.add(file.name, file.message, file.hint, file.passes() ? Exit::done : keys ? Exit::keys : Exit::failed);
  }
  return complaints.status();
}

Exit explain(const std::vector<FileProblem>& problems) {
  Complaints complaints;
  for (const auto& [file, error] : problems) complaints.add(file, error.what(), error.hint(), status_for(error.code()));
  return complaints.status();
}

}  // namespace binvault::tool
