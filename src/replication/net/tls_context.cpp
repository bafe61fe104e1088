#include <openssl/ssl.h>
#include <openssl/x509v3.h>

#include "base/cat.h"
#include "binvault/diagnostics.h"
#include "replication/net/openssl.h"
#include "replication/net/tls.h"

namespace binvault::replication {

TlsContext::TlsContext(bool server)
    : context_(SSL_CTX_new(server ? TLS_server_method() : TLS_client_method()), SSL_CTX_free), server_(server) {
  SSL_CTX* context = context_.get();
  require_openssl(context != nullptr && SSL_CTX_set_min_proto_version(context, TLS1_2_VERSION) == 1 &&
                      SSL_CTX_set_cipher_list(context, "ECDHE+AESGCM:ECDHE+CHACHA20:DHE+AESGCM:!aNULL") == 1,
                  "cannot set up TLS");
  SSL_CTX_set_options(context, SSL_OP_NO_RENEGOTIATION | SSL_OP_NO_TICKET | SSL_OP_CLEANSE_PLAINTEXT);
  SSL_CTX_set_session_cache_mode(context, SSL_SESS_CACHE_OFF);
  SSL_CTX_set_num_tickets(context, 0);
  // A sealed private key is an error, where OpenSSL would prompt on the terminal.
  SSL_CTX_set_default_passwd_cb(context, [](char*, int, int, void*) { return -1; });
}

TlsContext TlsContext::for_source(const SourceOptions& options) {
  TlsContext tls(false);
  SSL_CTX* context = tls.context_.get();
  if (options.certificate) tls.use(*options.certificate);

  tls.host_ = options.endpoint.host;
  tls.checks_host_ = options.ssl_mode == SslMode::verify_identity;
  if (options.ssl_mode < SslMode::verify_ca) return tls;

  SSL_CTX_set_verify(context, SSL_VERIFY_PEER, nullptr);
  if (options.ssl_ca.empty()) {
    require_openssl(SSL_CTX_set_default_verify_paths(context) == 1, "cannot load the system's authorities");
  } else {
    require_openssl(SSL_CTX_load_verify_file(context, options.ssl_ca.c_str()) == 1,
                    cat("cannot load authorities from ", options.ssl_ca.native()));
  }
  return tls;
}

TlsContext TlsContext::for_host(std::string host) const {
  TlsContext tls = *this;
  tls.host_ = std::move(host);
  return tls;
}

TlsContext TlsContext::for_clients(const std::optional<Certificate>& certificate) {
  TlsContext tls(true);
  certificate ? tls.use(*certificate) : tls.use_self_signed();
  return tls;
}

void TlsContext::use(const Certificate& certificate) {
  const auto& [chain, key] = certificate;
  require_openssl(SSL_CTX_use_certificate_chain_file(context_.get(), chain.c_str()) == 1,
                  cat("cannot load a certificate from ", chain.native()));
  require_openssl(SSL_CTX_use_PrivateKey_file(context_.get(), key.c_str(), SSL_FILETYPE_PEM) == 1 &&
                      SSL_CTX_check_private_key(context_.get()) == 1,
                  cat("cannot load the private key of ", chain.native(), " from ", key.native()));

  // A certificate that is out of date is only a warning, since peers that do not verify it still connect.
  const X509* own = SSL_CTX_get0_certificate(context_.get());
  const bool expired = X509_cmp_current_time(X509_get0_notAfter(own)) < 0;
  if (expired || X509_cmp_current_time(X509_get0_notBefore(own)) > 0) {
    report(Severity::warning,
           cat("the certificate in ", chain.native(), expired ? " has expired" : " is not valid yet"));
  }

  using std::filesystem::perms;
  std::error_code unknown;
  if ((std::filesystem::status(key, unknown).permissions() & perms::others_read) != perms::none && !unknown) {
    report(Severity::warning, cat("other users can read the private key ", key.native()));
  }
}

void TlsContext::use_self_signed() {
  constexpr long day = 24L * 60 * 60;
  const OpenSslPtr<EVP_PKEY, EVP_PKEY_free> key(EVP_PKEY_Q_keygen(nullptr, nullptr, "EC", "P-256"));
  const OpenSslPtr<X509, X509_free> certificate(X509_new());
  require_openssl(key && certificate, "cannot make a TLS key");

  X509* x509 = certificate.get();
  X509_NAME* name = X509_get_subject_name(x509);
  require_openssl(
      X509_set_version(x509, X509_VERSION_3) == 1 &&
          ASN1_INTEGER_set_int64(X509_get_serialNumber(x509), std::time(nullptr)) == 1 &&
          X509_gmtime_adj(X509_getm_notBefore(x509), -day) != nullptr &&
          X509_gmtime_adj(X509_getm_notAfter(x509), 3650 * day) != nullptr &&
          X509_NAME_add_entry_by_txt(name, "CN", MBSTRING_ASC, to_bytes("binvault").data(), -1, -1, 0) == 1 &&
          X509_set_issuer_name(x509, name) == 1 && X509_set_pubkey(x509, key.get()) == 1 &&
          X509_sign(x509, key.get(), EVP_sha256()) > 0 && SSL_CTX_use_certificate(context_.get(), x509) == 1 &&
          SSL_CTX_use_PrivateKey(context_.get(), key.get()) == 1,
      "cannot make a TLS certificate");
}

}  // namespace binvault::replication
