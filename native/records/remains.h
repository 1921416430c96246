// What a socket can still be asked about its handshake once its SSL is gone, in as few bytes as will do.
#pragma once

#include "records/suite.h"
#include "ssl/sigalgs.h"

namespace libssl::records {

struct Remains {
  Remains(SSL* ssl, const HashSized& exporterSecret);

  const SSL_CIPHER* cipher;
  // Shared with the context.
  CertPtr certificate;
  // In DER, which is a fifth of the size of the object.
  Secret session;
  std::vector<Sigalg> sharedSigalgs;
  HashSized exporterSecret, finished, peerFinished;
  bool sessionReused;
};

}  // namespace libssl::records
