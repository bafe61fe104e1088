#pragma once

#include <exception>
#include <memory>
#include <optional>
#include <string>

#include "binvault/replication.h"
#include "replication/net/link.h"

struct ssl_ctx_st;
struct ssl_st;

namespace binvault::replication {

/// The peer's certificate did not pass, which trying again will not change.
class UntrustedPeer : public Error {
 public:
  using Error::Error;
};

/// What the connections of one side share. TLS 1.2 or later. Cheap to copy; any thread may use it.
class TlsContext {
 public:
  [[nodiscard]] static TlsContext for_source(const SourceOptions& options);
  /// The same settings, for a source of another name.
  [[nodiscard]] TlsContext for_host(std::string host) const;
  /// Without a certificate, it makes a self-signed one.
  [[nodiscard]] static TlsContext for_clients(const std::optional<Certificate>& certificate);

 private:
  friend class Tls;
  explicit TlsContext(bool server);
  void use(const Certificate& certificate);
  void use_self_signed();

  std::shared_ptr<ssl_ctx_st> context_;
  bool server_;
  std::string host_;  // The source's name or address.
  bool checks_host_ = false;
};

/// TLS over a link, which must outlive it. OpenSSL sees only memory, so many records go to a socket call.
class Tls {
 public:
  /// Shakes hands. `early` is what was read from the link beyond the last plain packet.
  Tls(Link& link, const TlsContext& context, Bytes early);

  /// These work as `Link::read` and `Link::write` do.
  std::size_t read(MutableBytes out);
  void write(Bytes bytes);

  [[nodiscard]] std::string version() const;
  [[nodiscard]] std::string cipher() const;

 private:
  void feed(Bytes records);
  void drain();
  /// Handles an OpenSSL call that failed with `result`: reads more input through `scratch` if it needs that, or throws.
  void refill(int result, MutableBytes scratch);
  [[nodiscard]] std::exception_ptr failure_of(int cause);

  Link& link_;
  std::unique_ptr<ssl_st, void (*)(ssl_st*)> ssl_;
  std::exception_ptr failure_;
};

}  // namespace binvault::replication
