#include "ssl/versions.h"

#include <cstdio>
#include <cstring>
#include <set>
#include <string_view>
#include <tuple>

#include "ssl/failure.h"
#include "ssl/newer.h"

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

// A TLS 1.3 conversation in memory, on a pre-shared key so that it needs no certificate.
class Rehearsal {
 public:
  Rehearsal() : context_(check(SSL_CTX_new(TLS_method()))) {
    SSL_CTX* ctx = context_.get();
    // Whatever the system's configuration forbids, it is not meant for a conversation that never leaves this object.
    SSL_CTX_set_security_level(ctx, 0);
    SSL_CTX_clear_options(ctx, SSL_OP_NO_TLSv1_3);
    check(SSL_CTX_set_max_proto_version(ctx, TLS1_3_VERSION));
    check(SSL_CTX_set_ciphersuites(ctx, "TLS_AES_128_GCM_SHA256"));
    check(SSL_CTX_set_num_tickets(ctx, 1));
    check(SSL_CTX_set_app_data(ctx, this));
    SSL_CTX_set_psk_server_callback(ctx, [](SSL*, const char*, uint8_t* psk, unsigned) { return writeKey(psk); });
    SSL_CTX_set_psk_client_callback(ctx, [](SSL*, const char*, char* identity, unsigned, uint8_t* psk, unsigned) {
      std::strcpy(identity, "x");
      return writeKey(psk);
    });
    SSL_CTX_set_info_callback(ctx, [](const SSL* ssl, int, int) noexcept {
      static_cast<Rehearsal*>(SSL_CTX_get_app_data(SSL_get_SSL_CTX(ssl)))->note(ssl);
    });
  }

  bool namesItsStates() {
    const SslPtr client(check(SSL_new(context_.get()))), server(check(SSL_new(context_.get())));
    BIO* ends[2];
    check(BIO_new_bio_pair(&ends[0], 0, &ends[1], 0));
    SSL_set_bio(client.get(), ends[0], ends[0]);
    SSL_set_bio(server.get(), ends[1], ends[1]);
    SSL_set_connect_state(client.get());
    SSL_set_accept_state(server.get());
    const auto converse = [&] {
      char byte;
      for (int trip = 0; trip < 4; trip++) {
        for (SSL* side : {client.get(), server.get()}) SSL_read(side, &byte, 1);
      }
    };
    converse();
    for (SSL* side : {client.get(), server.get()}) SSL_key_update(side, SSL_KEY_UPDATE_NOT_REQUESTED);
    converse();
    const auto both = [&](State state) { return seen_.count({false, state}) && seen_.count({true, state}); };
    return both(State::Ok) && both(State::ReadFinished) && both(State::ReadKeyUpdate) &&
           seen_.count({false, State::ReadTicket});
  }

 private:
  static unsigned writeKey(uint8_t* psk) {
    constexpr unsigned kSize = 32;
    std::memset(psk, 1, kSize);
    return kSize;
  }

  void note(const SSL* ssl) { seen_.emplace(SSL_is_server(ssl), stateOf(ssl)); }

  // Whether the server was in the state, or the client.
  std::set<std::pair<bool, State>> seen_;
  SslCtxPtr context_;
};

}  // namespace

void requireSupported() {
  const Version version = running();
  if (std::tie(version.major, version.minor, version.patch) < std::tuple(3, 0, 2)) refuse("it needs 3.0.2 or later.");
  if (version.major > 4) refuse("this release knows OpenSSL 3 and 4.");
  if (version.major != OPENSSL_VERSION_MAJOR) refuse("this addon was built for " OPENSSL_VERSION_STR ".");
}

void requireKnownStates() {
  CleanQueue queue;
  if (wasCompared(running()) || Rehearsal().namesItsStates()) return;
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

Tracer tracer() { return newer::SSL_trace(); }

}  // namespace libssl::versions
