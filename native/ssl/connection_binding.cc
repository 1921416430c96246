// What JavaScript does with a connection: set it up, drive it and shut it down.
#include <algorithm>
#include <cstring>

#include "ssl/bindings.h"
#include "ssl/connection.h"
#include "ssl/descriptor_bio.h"
#include "ssl/memory_bio.h"
#include "ssl/session.h"
#include "ssl/versions.h"

namespace libssl {
namespace {

constexpr int64_t kFootprint = 16 * 1024;

SSL* ssl(Call& call) { return call.get<Connection>(0).ssl(); }

SSL* idle(Call& call) {
  Connection& connection = call.get<Connection>(0);
  connection.requireIdle();
  return connection.ssl();
}

Connection& bare(Call& call) {
  Connection& connection = call.get<Connection>(0);
  connection.requireOwnIo();
  return connection;
}

SSL* unstarted(SSL* ssl) {
  if (!SSL_in_before(ssl)) throw Failure("ERR_LIBSSL_STARTED", "The handshake has already begun");
  return ssl;
}

Connection& connected(Call& call) {
  Connection& connection = bare(call);
  if (!SSL_get_rbio(connection.ssl()) || !SSL_get_wbio(connection.ssl())) {
    throw Failure("ERR_LIBSSL_NO_TRANSPORT", "The connection has no transport; call setBio() or setFd() first");
  }
  return connection;
}

napi_value handshake(Call& call) {
  Connection& connection = connected(call);
  return call.number(connection.perform([&] { return SSL_do_handshake(connection.ssl()); }));
}

napi_value handshakeAs(Call& call, void (*setRole)(SSL*)) {
  SSL* ssl = bare(call).ssl();
  if (SSL_in_before(ssl)) setRole(ssl);
  return handshake(call);
}

// Gives the bytes, or the status if there are none.
template <typename Read>
napi_value read(Call& call, Read readInto) {
  Connection& connection = connected(call);
  Secret plain(std::clamp(call.integer(1), 1, SSL3_RT_MAX_PLAIN_LENGTH));
  size_t size = 0;
  int status = connection.perform([&] { return readInto(connection.ssl(), plain.data(), plain.size(), &size); });
  return status == SSL_ERROR_NONE ? call.buffer(ByteView(plain).first(size)) : call.number(status);
}

// OpenSSL ignores the outcome of some callbacks, and would go on from their handshake to send the data.
int writeData(SSL* ssl, const void* data, size_t size, size_t* written) {
  int ready = SSL_in_init(ssl) ? SSL_do_handshake(ssl) : 1;
  return ready <= 0 || Connection::of(ssl).failed() ? ready : SSL_write_ex(ssl, data, size, written);
}

// A callback could detach the caller's buffer while OpenSSL reads it.
Bytes plaintext(Call& call) {
  ByteView given = call.bytes(1);
  return Bytes(given.begin(), given.end());
}

napi_value write(Call& call) {
  Connection& connection = connected(call);
  Bytes plain = plaintext(call);
  size_t size = 0;
  int status = connection.perform([&] { return writeData(connection.ssl(), plain.data(), plain.size(), &size); });
  return call.number(status == SSL_ERROR_NONE ? size : 0);
}

napi_value writeEarlyData(Call& call) {
  Connection& connection = connected(call);
  Bytes plain = plaintext(call);
  return call.number(connection.earlyData.write(connection, plain) == SSL_ERROR_NONE ? plain.size() : 0);
}

// The end of early data reads as an empty result.
int readEarlyData(SSL* ssl, void* into, size_t room, size_t* size) {
  return SSL_read_early_data(ssl, into, room, size) != SSL_READ_EARLY_DATA_ERROR;
}

void setTransport(SSL* ssl, BioPtr reading, BioPtr writing) {
  if (reading) SSL_set0_rbio(ssl, reading.release());
  if (writing) SSL_set0_wbio(ssl, writing.release());
}

void bindIo(Exports& out) {
  out.procedure("setFds", [](Call& call) {
    auto open = [&](size_t index) { return call.has(index) ? newDescriptorBio(call.integer(index)) : nullptr; };
    setTransport(bare(call).ssl(), open(1), open(2));
  });
  out.procedure("setBio", [](Call& call) {
    setTransport(bare(call).ssl(), share(call.get<MemoryBio>(1).bio()), share(call.get<MemoryBio>(2).bio()));
  });
  out.function("rfd", [](Call& call) { return call.number(SSL_get_rfd(ssl(call))); });
  out.function("wfd", [](Call& call) { return call.number(SSL_get_wfd(ssl(call))); });

  out.function("doHandshake", handshake);
  out.function("connect", [](Call& call) { return handshakeAs(call, SSL_set_connect_state); });
  out.function("accept", [](Call& call) { return handshakeAs(call, SSL_set_accept_state); });
  out.function("read", [](Call& call) { return read(call, SSL_read_ex); });
  out.function("peek", [](Call& call) { return read(call, SSL_peek_ex); });
  out.function("readEarlyData", [](Call& call) { return read(call, readEarlyData); });
  out.function("write", write);
  out.function("writeEarlyData", writeEarlyData);
  out.function("shutdown", [](Call& call) {
    Connection& connection = connected(call);
    int result = 0;
    int status = connection.perform([&] { return (result = SSL_shutdown(connection.ssl())) == 0 ? 1 : result; });
    return call.number(result == 0 ? SSL_ERROR_WANT_READ : status);
  });
  out.function("lastStatus", [](Call& call) { return call.number(call.get<Connection>(0).lastStatus); });
  out.function("pending", [](Call& call) { return call.number(SSL_pending(ssl(call))); });
  out.function("want", [](Call& call) { return call.number(SSL_want(ssl(call))); });
  out.function("shutdownState", [](Call& call) { return call.number(SSL_get_shutdown(ssl(call))); });
  out.procedure("setShutdown", [](Call& call) { SSL_set_shutdown(bare(call).ssl(), call.integer(1)); });
}

}  // namespace

void bindConnection(Exports out) {
  bindIo(out);
  out.procedure("create", [](Call& call) {
    Handle::wrap(call[0], std::make_shared<Connection>(call.share<Context>(1)), kFootprint);
  });
  out.procedure("clear", [](Call& call) { bare(call).clear(); });
  out.procedure("setMethod",
                [](Call& call) { check(SSL_set_ssl_method(unstarted(bare(call).ssl()), methodNamed(call.text(1)))); });
  out.procedure("setRole", [](Call& call) {
    SSL* ssl = unstarted(bare(call).ssl());
    call.flag(1) ? SSL_set_accept_state(ssl) : SSL_set_connect_state(ssl);
  });
  out.procedure("useContext",
                [](Call& call) { call.get<Connection>(0).useContext(*call.share<Context>(1), call.flag(2)); });
  out.procedure("renewTrust", [](Call& call) { Connection::of(idle(call)).renewTrust(call.get<Context>(1)); });
  out.procedure("setSession", [](Call& call) {
    check(SSL_set_session(unstarted(idle(call)), call.has(1) ? call.get<Session>(1).get() : nullptr));
  });
  out.procedure("setServername",
                [](Call& call) { check(SSL_set_tlsext_host_name(unstarted(idle(call)), call.text(1).data())); });
  out.procedure("setHost", [](Call& call) { call.get<Connection>(0).setHost(call.text(1)); });
  out.procedure("enableTrace", [](Call& call) {
    if (!versions::tracer()) throw Failure("ERR_LIBSSL_UNSUPPORTED_OPTION", "This OpenSSL was built without tracing");
    Connection& connection = call.get<Connection>(0);
    connection.traced = true;
    connection.hooksChanged();
  });
  out.procedure("requestOcsp", [](Call& call) { SSL_set_tlsext_status_type(idle(call), TLSEXT_STATUSTYPE_ocsp); });
  out.procedure("setOcspResponse", [](Call& call) {
    SSL* target = ssl(call);
    ByteView response = call.bytes(1);
    check(SSL_set_tlsext_status_ocsp_resp(target, OPENSSL_memdup(response.data, response.size), response.size));
  });
  out.function("setMaxSendFragment", [](Call& call) {
    bool taken = SSL_set_max_send_fragment(idle(call), call.integer(1));
    if (taken) call.get<Connection>(0).maxSendFragment = call.integer(1);
    return call.boolean(taken);
  });
  out.procedure("setVerifyResult", [](Call& call) { SSL_set_verify_result(ssl(call), call.integer(1)); });
  out.procedure("renegotiate", [](Call& call) {
    SSL* target = idle(call);
    if (!SSL_is_init_finished(target)) throw Failure("ERR_SSL_STILL_IN_INIT", "A handshake is in progress");
    check(SSL_renegotiate(target));
  });
  out.procedure("keyUpdate", [](Call& call) {
    check(SSL_key_update(idle(call), call.flag(1) ? SSL_KEY_UPDATE_REQUESTED : SSL_KEY_UPDATE_NOT_REQUESTED));
  });
  out.procedure("verifyClientPostHandshake", [](Call& call) { check(SSL_verify_client_post_handshake(idle(call))); });
}

}  // namespace libssl
