#include "replication/net/tls.h"

#include <openssl/ssl.h>
#include <openssl/x509v3.h>

#include <algorithm>
#include <array>

#include "base/cat.h"
#include "replication/net/openssl.h"

namespace binvault::replication {
namespace {

/// Bounds what waits in OpenSSL's memory in either direction.
constexpr std::size_t tls_batch = 128U << 10;

/// Names the host to the peer, unless it is an address. With `check`, the peer's certificate must name it too.
void expect_host(SSL* ssl, std::string host, bool check) {
  const bool is_address = OpenSslPtr<ASN1_OCTET_STRING, ASN1_OCTET_STRING_free>(a2i_IPADDRESS(host.c_str())) != nullptr;
  require_openssl(is_address || host.empty() ||
                      SSL_ctrl(ssl, SSL_CTRL_SET_TLSEXT_HOSTNAME, TLSEXT_NAMETYPE_host_name, host.data()) == 1,
                  cat("cannot ask for the TLS host ", host));
  if (!check) return;
  X509_VERIFY_PARAM* checks = SSL_get0_param(ssl);
  X509_VERIFY_PARAM_set_hostflags(checks, X509_CHECK_FLAG_NO_PARTIAL_WILDCARDS);
  const int set = is_address ? X509_VERIFY_PARAM_set1_ip_asc(checks, host.c_str())
                             : X509_VERIFY_PARAM_set1_host(checks, host.data(), host.size());
  require_openssl(set == 1 && !host.empty(), cat("cannot check certificates for ", host));
}

}  // namespace

Tls::Tls(Link& link, const TlsContext& context, Bytes early)
    : link_(link), ssl_(SSL_new(context.context_.get()), SSL_free) {
  require_openssl(ssl_ != nullptr, "cannot start TLS");
  SSL* ssl = ssl_.get();
  SSL_set0_rbio(ssl, BIO_new(BIO_s_mem()));
  SSL_set0_wbio(ssl, BIO_new(BIO_s_mem()));
  require_openssl(SSL_get_rbio(ssl) != nullptr && SSL_get_wbio(ssl) != nullptr, "cannot start TLS");
  if (context.server_) {
    SSL_set_accept_state(ssl);
  } else {
    SSL_set_connect_state(ssl);
    expect_host(ssl, context.host_, context.checks_host_);
  }

  feed(early);
  std::array<std::uint8_t, 4096> scratch{};
  for (;;) {
    ERR_clear_error();
    const int result = SSL_do_handshake(ssl);
    if (result == 1) break;
    refill(result, scratch);
  }
  drain();
}

std::size_t Tls::read(MutableBytes out) {
  if (failure_) std::rethrow_exception(failure_);
  // One call gives one record at most, so go on while whole records are at hand.
  std::size_t total = 0;
  while (total < out.size()) {
    std::size_t count = 0;
    ERR_clear_error();
    const int result = SSL_read_ex(ssl_.get(), out.data() + total, out.size() - total, &count);
    if (result == 1) {
      total += count;
    } else if (total == 0) {
      refill(result, out.first(std::min(out.size(), tls_batch)));
    } else {
      // OpenSSL allows no call after a failure, and gives its reason only now. The good bytes are used first.
      if (const int cause = SSL_get_error(ssl_.get(), result); cause != SSL_ERROR_WANT_READ)
        failure_ = failure_of(cause);
      break;
    }
  }
  return total;
}

void Tls::write(Bytes bytes) {
  if (failure_) std::rethrow_exception(failure_);
  while (!bytes.empty()) {
    std::size_t count = 0;
    ERR_clear_error();
    const int result = SSL_write_ex(ssl_.get(), bytes.data(), std::min(bytes.size(), tls_batch), &count);
    require_openssl(result == 1, "TLS failed", ErrorCode::network);
    bytes = bytes.subspan(count);
    drain();
  }
}

std::string Tls::version() const { return SSL_get_version(ssl_.get()); }
std::string Tls::cipher() const { return SSL_get_cipher_name(ssl_.get()); }

void Tls::feed(Bytes records) {
  std::size_t taken = 0;
  const bool fed =
      records.empty() || BIO_write_ex(SSL_get_rbio(ssl_.get()), records.data(), records.size(), &taken) == 1;
  require_openssl(fed, "TLS failed", ErrorCode::network);
}

void Tls::drain() {
  BIO* output = SSL_get_wbio(ssl_.get());
  char* records = nullptr;
  const long size = BIO_get_mem_data(output, &records);
  if (size <= 0) return;
  link_.write(to_bytes({records, static_cast<std::size_t>(size)}));
  BIO_reset(output);
}

void Tls::refill(int result, MutableBytes scratch) {
  if (const int cause = SSL_get_error(ssl_.get(), result); cause != SSL_ERROR_WANT_READ) {
    failure_ = failure_of(cause);
    std::rethrow_exception(failure_);
  }
  drain();
  feed(scratch.first(link_.read(scratch)));
}

std::exception_ptr Tls::failure_of(int cause) {
  SSL* ssl = ssl_.get();
  const std::string reason = take_openssl_error();
  if (cause == SSL_ERROR_ZERO_RETURN) return std::make_exception_ptr(HungUp());
  try {
    drain();
  } catch (const Error&) {  // NOLINT(bugprone-empty-catch): sending the alert is optional; `reason` is reported.
  }
  if (const long verdict = SSL_get_verify_result(ssl);
      SSL_get_verify_mode(ssl) != SSL_VERIFY_NONE && verdict != X509_V_OK) {
    return std::make_exception_ptr(UntrustedPeer(
        ErrorCode::network, cat("its TLS certificate failed verification: ", X509_verify_cert_error_string(verdict)),
        "check --source-ssl-ca, and that the certificate names the host in --source"));
  }
  const char* hint = reason.find("protocol") == reason.npos || SSL_is_init_finished(ssl) == 1 ? ""
                     : SSL_is_server(ssl) == 1
                         ? "binvault needs TLS 1.2 or later; a client that lacks it, as MySQL 5.7's may, must connect "
                           "without TLS, which takes --allow-plaintext and perhaps --allow-native-password"
                         : "binvault needs TLS 1.2 or later; for a source that lacks it, as MySQL 5.7 may, choose "
                           "--source-ssl-mode DISABLED";
  return std::make_exception_ptr(Error(ErrorCode::network, cat("TLS failed: ", reason), hint));
}

}  // namespace binvault::replication
