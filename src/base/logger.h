#pragma once

#include <memory>
#include <utility>

#include "binvault/diagnostics.h"

namespace binvault {

/// Where the messages of one `Log`, `Server` or `Archiver` go. Cheap to copy; any thread may use it.
///
/// `report` writes to the calling thread's current logger, so that shared code, such as a keyring, speaks for whichever
/// object it is working for. An owner opens a `Scope` in each public call, and starts its threads through `carry`.
class Logger {
 public:
  /// Writes to `sink`. Without one it is a copy of the thread's current logger, which by default is the global sink.
  explicit Logger(DiagnosticSink sink = {});

  /// Makes a logger the calling thread's current one until the scope ends. The logger must outlive the scope.
  class Scope {
   public:
    explicit Scope(const Logger& logger) noexcept : outer_(std::exchange(current, &logger)) {}
    Scope(const Scope&) = delete;
    Scope& operator=(const Scope&) = delete;
    ~Scope() { current = outer_; }

   private:
    const Logger* outer_;
  };

  /// Wraps the body of a new thread, so that it keeps the logger of the thread that starts it.
  template <class Body>
  [[nodiscard]] static auto carry(Body body) {
    return [logger = Logger(), body = std::move(body)]<class... Arguments>(
               Arguments&&... arguments) mutable -> std::invoke_result_t<Body&, Arguments...> {
      const Scope scope(logger);
      return body(std::forward<Arguments>(arguments)...);
    };
  }

 private:
  struct Sink;
  friend void set_diagnostic_sink(DiagnosticSink sink);
  friend void report(Severity severity, std::string_view message) noexcept;
  static Sink& global_sink();

  static inline thread_local const Logger* current = nullptr;
  std::shared_ptr<Sink> sink_;  // Null for the global sink.
};

}  // namespace binvault
