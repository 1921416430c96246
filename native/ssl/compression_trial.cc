// A handshake in memory, in which the server claims that its certificate expands to one byte over the client's limit.
#include "ssl/compression.h"
#include "ssl/failure.h"
#include "ssl/features.h"
#include "ssl/newer.h"
#include "ssl/rehearsal.h"
#include "ssl/versions.h"

namespace libssl::compression {
namespace {

SslCtxPtr trialContext(int algorithm) {
  SslCtxPtr context = Rehearsal::newContext();
  SSL_CTX* ctx = context.get();
  SSL_CTX_clear_options(ctx, versions::kNoCertificateCompression);
  check(SSL_CTX_set1_groups_list(ctx, "P-256"));
  check(SSL_CTX_set1_sigalgs_list(ctx, "ECDSA+SHA256"));
  check(newer::SSL_CTX_set1_cert_comp_preference()(ctx, &algorithm, 1));

  const KeyPtr key(check(EVP_PKEY_Q_keygen(nullptr, nullptr, "EC", "P-256")));
  const CertPtr cert(check(X509_new()));
  check(X509_gmtime_adj(X509_getm_notBefore(cert.get()), 0));
  check(X509_gmtime_adj(X509_getm_notAfter(cert.get()), 0));
  check(X509_set_pubkey(cert.get(), key.get()));
  check(X509_sign(cert.get(), key.get(), EVP_sha256()));
  check(SSL_CTX_use_cert_and_key(ctx, cert.get(), key.get(), nullptr, 1));
  return context;
}

bool refusesBySize(int algorithm) {
  const Rehearsal rehearsal(trialContext(algorithm));
  SSL *client = rehearsal.client(), *server = rehearsal.server();
  const uint8_t junk = 0;
  check(newer::SSL_set1_compressed_cert()(server, algorithm, &junk, 1, SSL_get_max_cert_list(client) + 1));
  for (SSL* side : {client, server, client}) SSL_do_handshake(side);
  // A library that does not look at the size goes on, and fails to expand the junk.
  const unsigned long error = ERR_peek_last_error();
  return ERR_GET_LIB(error) == ERR_LIB_SSL && ERR_GET_REASON(error) == SSL_R_EXCESSIVE_MESSAGE_SIZE;
}

}  // namespace

bool limitsExpansion() {
  static const bool limits = [] {
    const auto& algorithms = features::compressionAlgorithms();
    const CleanQueue queue;
    try {
      return !algorithms.empty() && refusesBySize(algorithms[0]);
    } catch (const Failure&) {
      return false;
    }
  }();
  return limits;
}

}  // namespace libssl::compression
