#include "ssl/session.h"

#include "ssl/bindings.h"
#include "ssl/connection.h"
#include "ssl/der.h"

// OpenSSL 3.4 deprecates the `long` time functions, which are exact on every 64-bit system.
#pragma GCC diagnostic ignored "-Wdeprecated-declarations"

namespace libssl {
namespace {

constexpr int64_t kFootprint = 4 * 1024;

SSL_SESSION* session(Call& call) { return call.get<Session>(0).get(); }

napi_value parse(Call& call) {
  ByteView input = call.bytes(0);
  ByteView rest = input;
  auto parsed = decodeDer<SessionPtr>(d2i_SSL_SESSION, rest);
  if (!parsed && !input.empty() && input.size <= INT_MAX) {
    BioPtr pem(check(BIO_new_mem_buf(input.data, input.size)));
    pem_password_cb* neverPrompt = [](char*, int, int, void*) { return -1; };
    parsed.reset(PEM_read_bio_SSL_SESSION(pem.get(), nullptr, neverPrompt, nullptr));
  }
  if (!parsed) throw Failure("ERR_LIBSSL_INVALID_SESSION", "The data is not a TLS session in DER or PEM");
  return Session::toJs(call.runtime, parsed.get());
}

napi_value toPem(Call& call) {
  BioPtr pem(check(BIO_new(BIO_s_secmem())));
  check(PEM_write_bio_SSL_SESSION(pem.get(), session(call)));
  char* text = nullptr;
  long size = BIO_get_mem_data(pem.get(), &text);
  return call.latin1(text, size);
}

}  // namespace

napi_value Session::toJs(Runtime& runtime, SSL_SESSION* session) {
  if (!session) return runtime.js.undefined();
  auto handle = std::make_shared<Session>(runtime, share(session));
  napi_value object = runtime.call(Hook::createSession, {});
  wrap(object, handle, kFootprint);
  return object;
}

void bindSession(Exports out) {
  out.function("parse", parse);
  out.function("toPem", toPem);
  out.function("toDer", [](Call& call) { return call.buffer(encodeDer<Secret>(i2d_SSL_SESSION, session(call))); });
  out.function("dup", [](Call& call) {
    return Session::toJs(call.runtime, SessionPtr(check(SSL_SESSION_dup(session(call)))).get());
  });
  out.function("id", [](Call& call) {
    unsigned size = 0;
    const uint8_t* id = SSL_SESSION_get_id(session(call), &size);
    return call.buffer({id, size});
  });
  out.function("ticket", [](Call& call) {
    const uint8_t* ticket = nullptr;
    size_t size = 0;
    SSL_SESSION_get0_ticket(session(call), &ticket, &size);
    return ticket ? call.buffer({ticket, size}) : call.undefined();
  });
  out.function("time", [](Call& call) { return call.number(SSL_SESSION_get_time(session(call))); });
  out.procedure("setTime", [](Call& call) { SSL_SESSION_set_time(session(call), call.wide(1)); });
  out.function("timeout", [](Call& call) { return call.number(SSL_SESSION_get_timeout(session(call))); });
  out.procedure("setTimeout", [](Call& call) { check(SSL_SESSION_set_timeout(session(call), call.integer(1))); });
  out.function("isResumable", [](Call& call) { return call.boolean(SSL_SESSION_is_resumable(session(call))); });
  out.function("maxEarlyData", [](Call& call) { return call.number(SSL_SESSION_get_max_early_data(session(call))); });
  out.function("protocolVersion",
               [](Call& call) { return call.number(SSL_SESSION_get_protocol_version(session(call))); });
  out.function("alpnSelected", [](Call& call) {
    const uint8_t* name = nullptr;
    size_t size = 0;
    SSL_SESSION_get0_alpn_selected(session(call), &name, &size);
    return size ? call.string(ByteView(name, size).text()) : call.undefined();
  });
  out.function("peer", [](Call& call) { return call.der(SSL_SESSION_get0_peer(session(call))); });
}

}  // namespace libssl
