#pragma once

// Results go to stdout through a buffer; everything else goes to stderr at once, escaped. One thread at a time.

#include <string_view>

#include "binvault/diagnostics.h"
#include "binvault/files.h"
#include "binvault/keys.h"
#include "framework/command.h"

namespace binvault::tool {

/// A closed pipe ends the process quietly. Any other failure throws `io`.
void write_output(std::string_view bytes);
void flush_output();
/// Flushes stdout for the last time, and checks for errors that only closing reveals.
void finish_output();
/// One line of results, escaped.
void print(std::string_view line);

/// One line on stderr, after the program's name.
void note(std::string_view message);
/// Like `note`, followed by a line with the hint, if there is one.
void complain(std::string_view message, std::string_view hint = {});
void warn(std::string_view message);
/// Shows a line on the terminal until the next one, or any other output, takes its place. Empty text clears it.
void show_status(std::string_view text);

/// Sends the library's diagnostics of this level and above to stderr.
void show_diagnostics(Severity least = Severity::warning);

/// Each `explain` puts what went wrong on stderr and gives the exit status. Damage outranks a missing key.
Exit explain(const Error& error);
/// Also notes a torn tail, which passes.
Exit explain(const Report& report);
Exit explain(const std::vector<FileProblem>& problems);

}  // namespace binvault::tool
