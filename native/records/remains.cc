#include "records/remains.h"

#include "ssl/der.h"

namespace libssl::records {

Remains::Remains(SSL* ssl, const HashSized& exporterSecret)
    : cipher(SSL_get_current_cipher(ssl)),
      certificate(share(SSL_get_certificate(ssl))),
      session(encodeDer<Secret>(i2d_SSL_SESSION, SSL_get_session(ssl))),
      sharedSigalgs(sharedSigalgsOf(ssl)),
      exporterSecret(exporterSecret),
      sessionReused(SSL_session_reused(ssl)) {
  SSL_get_finished(ssl, finished.data(), finished.size());
  SSL_get_peer_finished(ssl, peerFinished.data(), peerFinished.size());
}

}  // namespace libssl::records
