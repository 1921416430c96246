#include "ssl/versions.h"

#include <cstdio>
#include <cstring>
#include <set>
#include <string_view>
#include <tuple>

#include "ssl/failure.h"
#include "ssl/newer.h"
#include "ssl/rehearsal.h"

namespace libssl::versions {
namespace {

struct Version {
  int major = 0, minor = 0, patch = 0;
};

Version running() {
  Version version;
  std::sscanf(OpenSSL_version(OPENSSL_VERSION_STRING), "%d.%d.%d", &version.major, &version.minor, &version.patch);
  return version;
}

bool wasCompared(Version version) { return version.minor <= (version.major == 3 ? 6 : 0); }

[[noreturn]] void refuse(const std::string& cause) {
  throw Failure("ERR_LIBSSL_UNSUPPORTED_LIBRARY", std::string("node-libssl cannot run on OpenSSL ") +
                                                      OpenSSL_version(OPENSSL_VERSION_STRING) + ": " + cause);
}

bool namesItsStates() {
  // Whether the server was in the state, or the client.
  using Seen = std::set<std::pair<bool, State>>;
  Seen seen;
  Rehearsal rehearsal;
  const auto sides = {rehearsal.client(), rehearsal.server()};
  for (SSL* side : sides) {
    check(SSL_set_app_data(side, &seen));
    SSL_set_info_callback(side, [](const SSL* ssl, int, int) noexcept {
      static_cast<Seen*>(SSL_get_app_data(ssl))->emplace(SSL_is_server(ssl), stateOf(ssl));
    });
  }
  rehearsal.converse();
  for (SSL* side : sides) SSL_key_update(side, SSL_KEY_UPDATE_NOT_REQUESTED);
  rehearsal.converse();
  const auto both = [&](State state) { return seen.count({false, state}) && seen.count({true, state}); };
  return both(State::Ok) && both(State::ReadFinished) && both(State::ReadKeyUpdate) &&
         seen.count({false, State::ReadTicket});
}

}  // namespace

void requireSupported() {
  const Version version = running();
  if (std::tie(version.major, version.minor, version.patch) < std::tuple(3, 0, 2)) refuse("it needs 3.0.2 or later.");
  if (version.major > 4) refuse("this release knows OpenSSL 3 and 4.");
  if (version.major != OPENSSL_VERSION_MAJOR) refuse("this addon was built for " OPENSSL_VERSION_STR ".");
}

void requireKnownStates() {
  CleanQueue queue;
  if (wasCompared(running()) || namesItsStates()) return;
  refuse("it is newer than this release, which could not follow a trial handshake on it.");
}

State stateOf(const SSL* ssl) {
  constexpr std::pair<std::string_view, State> kNames[] = {
      {"SSLOK", State::Ok},
      {"TRFIN", State::ReadFinished},
      {"TRST", State::ReadTicket},
      {"TRCR", State::ReadCertificateRequest},
      {"TRCKU", State::ReadKeyUpdate},
      {"TRSKU", State::ReadKeyUpdate},
      {"TED", State::EarlyData},
      {"TPEDE", State::PendingEarlyDataEnd},
      {"TWEE", State::WroteEncryptedExtensions},
  };
  // OpenSSL used to pad these names to six letters, and its manual does not say when that ended.
  const char* padded = SSL_state_string(ssl);
  const std::string_view current(padded, std::strcspn(padded, " "));
  for (const auto& [name, state] : kNames) {
    if (name == current) return state;
  }
  return State::Other;
}

RecordChecks recordChecks() {
  const Version version = running();
  // The record layer was rewritten for 3.2.
  const bool rewritten = std::tie(version.major, version.minor) >= std::tuple(3, 2);
  return {rewritten, !rewritten};
}

Tracer tracer() { return newer::SSL_trace(); }

}  // namespace libssl::versions
