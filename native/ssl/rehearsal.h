// A TLS 1.3 conversation in memory, to see how the running library behaves.
#pragma once

#include "ssl/openssl.h"

namespace libssl {

class Rehearsal {
 public:
  // On a pre-shared key, so that it needs no certificate.
  Rehearsal();
  // On a context from newContext(), which has been given what the trial needs.
  explicit Rehearsal(const SslCtxPtr& context);

  static SslCtxPtr newContext();

  SSL* client() const { return client_.get(); }
  SSL* server() const { return server_.get(); }
  // Lets each side take all that the other has sent, and answer it. The first call is the handshake.
  void converse();

 private:
  SslPtr client_, server_;
};

}  // namespace libssl
