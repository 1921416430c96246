// Certificate compression (RFC 8879).
//
// OpenSSL can keep a compressed chain in a context, but then sends it even after the certificate has changed, leaves a
// stapled OCSP response out, and skips ML-DSA certificates. So a context holds none. A server's connection is lent one
// at the last moment, when its certificate is settled. A client's is compressed by OpenSSL as it is sent.
#pragma once

#include <array>
#include <cstdint>

namespace libssl {

class Connection;
class Settings;

namespace compression {

struct Preference {
  // By their numbers in the RFC, best first, and then zeros.
  std::array<uint8_t, 3> algorithms{};
  // Whether the peer may compress too.
  bool accepts = false;

  explicit operator bool() const { return algorithms[0] != 0; }
};

// Where a server's handshake stands.
struct Progress {
  uint8_t algorithm = 0;
  bool wasLent = false;
};

// Every one of the algorithms must be among features::compressionAlgorithms().
void prefer(Settings& settings, Preference preference);

// The steps of a server's handshake: once the hello has had its hook, and whatever the info callback reports.
void choose(Connection& connection);
void follow(Connection& connection, int where);

// Whether the library refuses a compressed certificate that would expand past the limit on chains. Releases without
// the fix for CVE-2025-66199 do not, and distributions add the fix without a new version, so this tries it.
bool limitsExpansion();

}  // namespace compression
}  // namespace libssl
