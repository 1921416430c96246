// All that differs between the versions of OpenSSL. The addon may run on a later one than it was compiled against, so
// everything here is decided at run time. newer.h has the functions that 3.0 lacks.
//
// Of the enums, constants and macros that the addon uses, only OSSL_HANDSHAKE_STATE differs between the headers of 3.0,
// 3.5, 3.6 and 4.0. scripts/compare-headers.js checks that for other headers.
#pragma once

#include "ssl/openssl.h"

// Its numbers moved in 3.2. Use stateOf().
#pragma GCC poison SSL_get_state

namespace libssl::versions {

// Throws ERR_LIBSSL_UNSUPPORTED_LIBRARY for a version that the addon cannot run on. It starts nothing in the library.
void requireSupported();
// Throws the same if a version later than those above names its states in a way that stateOf() does not know.
void requireKnownStates();

enum class State {
  Other,
  Ok,
  ReadFinished,
  ReadTicket,
  ReadCertificateRequest,
  ReadKeyUpdate,
  EarlyData,
  PendingEarlyDataEnd,
  WroteEncryptedExtensions,
};
State stateOf(const SSL* ssl);

// From 3.2 on, certificates are compressed unless these options are set. Earlier versions ignore them.
inline constexpr uint64_t kSendsNoCompressedCertificate = SSL_OP_BIT(32);
inline constexpr uint64_t kNoCertificateCompression = kSendsNoCompressedCertificate | SSL_OP_BIT(33);

// How libssl chooses among the faults of a bad TLS 1.3 record.
struct RecordChecks {
  // It looks at the size of the plaintext before its inner type.
  bool sizeFirst;
  // Any alert with the level of a warning adds to a run of user_canceled, even close_notify.
  bool countsEveryWarning;
};
RecordChecks recordChecks();

// SSL_trace, or null if the library was built without it.
using Tracer = void (*)(int sent, int version, int type, const void* data, size_t size, SSL*, void* bio);
Tracer tracer();

}  // namespace libssl::versions
