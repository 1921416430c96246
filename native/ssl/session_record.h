// What a socket learned about its peer in the full handshake, kept in the session for when it is resumed.
//
// The record is the session's ticket application data, so it is part of every serialised session, ticket and
// session-store entry. Format version 1, with big-endian numbers:
//
//   "NLS" 0x01 | verdict (4 bytes) | deadline (8 bytes, Unix time) | policy digest (32 bytes) | issuers (DER, in order)
#pragma once

#include <optional>

#include "ssl/digest.h"

namespace libssl {

struct SessionRecord {
  int verdict = X509_V_ERR_UNSPECIFIED;
  // When the first certificate or CRL behind the verdict runs out.
  int64_t deadline = 0;
  Digest policy{};
  // Points into the session.
  ByteView issuers;

  static std::optional<SessionRecord> read(SSL_SESSION* session);
  void write(SSL_SESSION* session) const;
};

}  // namespace libssl
