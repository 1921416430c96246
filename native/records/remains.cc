#include "records/remains.h"

#include "ssl/der.h"

namespace libssl::records {

Remains::Remains(SSL* ssl, const HashSized& exporterSecret)
    : cipher(SSL_get_current_cipher(ssl)),
      certificate(share(SSL_get_certificate(ssl))),
      session(encodeDer<Secret>(i2d_SSL_SESSION, SSL_get_session(ssl))),
      sharedSigalgs(SSL_get_shared_sigalgs(ssl, 0, nullptr, nullptr, nullptr, nullptr, nullptr)),
      exporterSecret(exporterSecret),
      sessionReused(SSL_session_reused(ssl)) {
  SSL_get_finished(ssl, finished.data(), finished.size());
  SSL_get_peer_finished(ssl, peerFinished.data(), peerFinished.size());
  for (size_t i = 0; i < sharedSigalgs.size(); i++) {
    int signature = NID_undef, hash = NID_undef;
    SSL_get_shared_sigalgs(ssl, i, &signature, &hash, nullptr, nullptr, nullptr);
    sharedSigalgs[i] = {static_cast<uint16_t>(signature), static_cast<uint16_t>(hash)};
  }
}

}  // namespace libssl::records
