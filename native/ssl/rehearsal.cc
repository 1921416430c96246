#include "ssl/rehearsal.h"

#include <cstring>

#include "ssl/failure.h"

namespace libssl {
namespace {

unsigned writeKey(uint8_t* psk) {
  constexpr unsigned kSize = 32;
  std::memset(psk, 1, kSize);
  return kSize;
}

SslCtxPtr withSharedKey(SslCtxPtr context) {
  SSL_CTX* ctx = context.get();
  SSL_CTX_set_psk_server_callback(ctx, [](SSL*, const char*, uint8_t* psk, unsigned) { return writeKey(psk); });
  SSL_CTX_set_psk_client_callback(ctx, [](SSL*, const char*, char* identity, unsigned, uint8_t* psk, unsigned) {
    std::strcpy(identity, "x");
    return writeKey(psk);
  });
  return context;
}

}  // namespace

// Whatever the system's configuration forbids, it is not meant for a conversation that never leaves memory.
SslCtxPtr Rehearsal::newContext() {
  SslCtxPtr context(check(SSL_CTX_new(TLS_method())));
  SSL_CTX* ctx = context.get();
  SSL_CTX_set_security_level(ctx, 0);
  SSL_CTX_set_verify(ctx, SSL_VERIFY_NONE, nullptr);
  SSL_CTX_clear_options(ctx, SSL_OP_NO_TLSv1_3);
  check(SSL_CTX_set_max_proto_version(ctx, TLS1_3_VERSION));
  check(SSL_CTX_set_ciphersuites(ctx, "TLS_AES_128_GCM_SHA256"));
  check(SSL_CTX_set_num_tickets(ctx, 1));
  return context;
}

Rehearsal::Rehearsal() : Rehearsal(withSharedKey(newContext())) {}

Rehearsal::Rehearsal(const SslCtxPtr& context)
    : client_(check(SSL_new(context.get()))), server_(check(SSL_new(context.get()))) {
  BIO* ends[2];
  check(BIO_new_bio_pair(&ends[0], 0, &ends[1], 0));
  SSL_set_bio(client(), ends[0], ends[0]);
  SSL_set_bio(server(), ends[1], ends[1]);
  SSL_set_connect_state(client());
  SSL_set_accept_state(server());
}

void Rehearsal::converse() {
  char byte;
  for (int trip = 0; trip < 4; trip++) {
    for (SSL* side : {client(), server()}) SSL_read(side, &byte, 1);
  }
}

}  // namespace libssl
