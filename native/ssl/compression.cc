#include "ssl/compression.h"

#include <algorithm>

#include "ssl/compressed_chain.h"
#include "ssl/connection.h"
#include "ssl/newer.h"
#include "ssl/versions.h"

namespace libssl::compression {
namespace {

constexpr unsigned kExtension = 27;

// After a length, two bytes for each. OpenSSL refuses a malformed list later.
bool offers(ByteView extension, uint8_t algorithm) {
  for (size_t at = 1; at + 1 < extension.size; at += 2) {
    if (extension.data[at] == 0 && extension.data[at + 1] == algorithm) return true;
  }
  return false;
}

// The response is part of the Certificate message, which then differs from the one that was compressed.
bool staples(SSL* ssl) {
  const uint8_t* response = nullptr;
  return SSL_get_tlsext_status_type(ssl) == TLSEXT_STATUSTYPE_ocsp &&
         SSL_get_tlsext_status_ocsp_resp(ssl, &response) > 0;
}

// OpenSSL copies it, for the certificate that it has chosen.
bool lend(SSL* ssl, int algorithm, ByteView bytes, size_t expanded) {
  return newer::SSL_set1_compressed_cert()(ssl, algorithm, bytes.data, bytes.size, expanded);
}

}  // namespace

void prefer(Settings& settings, Preference preference) {
  if (preference) {
    int algorithms[3];
    const auto end = std::find(preference.algorithms.begin(), preference.algorithms.end(), 0);
    const size_t count = std::copy(preference.algorithms.begin(), end, algorithms) - algorithms;
    check(settings.ssl() ? newer::SSL_set1_cert_comp_preference()(settings.ssl(), algorithms, count)
                         : newer::SSL_CTX_set1_cert_comp_preference()(settings.ctx(), algorithms, count));
  }
  LIBSSL_EITHER(settings, set_options, versions::kNoCertificateCompression);
  if (preference) LIBSSL_EITHER(settings, clear_options, versions::kSendsNoCompressedCertificate);
  if (preference && preference.accepts) LIBSSL_EITHER(settings, clear_options, versions::kNoCertificateCompression);
  settings.certCompression = preference;
  settings.hooksChanged();
}

void choose(Connection& connection) {
  Progress& progress = connection.compressing;
  progress.algorithm = 0;
  // After SSL_clear. What was lent cannot be taken back, and must not be sent again.
  if (progress.wasLent)
    return static_cast<void>(SSL_set_options(connection.ssl(), versions::kSendsNoCompressedCertificate));
  ByteView extension;
  if (!connection.certCompression ||
      !SSL_client_hello_get0_ext(connection.ssl(), kExtension, &extension.data, &extension.size))
    return;
  for (uint8_t algorithm : connection.certCompression.algorithms) {
    if (!progress.algorithm && offers(extension, algorithm)) progress.algorithm = algorithm;
  }
}

void follow(Connection& connection, int where) {
  SSL* ssl = connection.ssl();
  Progress& progress = connection.compressing;
  if (where == SSL_CB_HANDSHAKE_DONE) {
    // An idle connection would otherwise keep its copy.
    const uint8_t placeholder = 0;
    if (progress.wasLent) lend(ssl, progress.algorithm, {&placeholder, 1}, 1);
    progress.algorithm = 0;
  } else if (where == SSL_CB_ACCEPT_LOOP && versions::stateOf(ssl) == versions::State::WroteEncryptedExtensions) {
    if (SSL_session_reused(ssl) || !SSL_get_certificate(ssl) || staples(ssl)) return;
    const auto chain = compressedChain(connection, progress.algorithm);
    if (!chain->bytes.empty()) progress.wasLent = lend(ssl, progress.algorithm, chain->bytes, chain->expanded);
  }
}

}  // namespace libssl::compression
