#include "ssl/callbacks.h"

#include <unistd.h>

#include <algorithm>
#include <cstring>

#include "ssl/admission.h"
#include "ssl/alpn.h"
#include "ssl/ech/handshake.h"
#include "ssl/session.h"
#include "ssl/session_cipher.h"
#include "ssl/versions.h"

namespace libssl::callbacks {
namespace {

// What a hook answers. lib/core returns nothing from a hook whose callback threw.
constexpr int kRefuse = 0, kAccept = 1, kRetry = -1, kNoOpinion = 2;

// Runs `body(js, call)` on the JavaScript thread, where call(...) invokes the hook with the connection first.
// False if the connection has failed, before or meanwhile.
template <typename Body>
bool invoke(Connection& connection, Hook hook, Body body) noexcept {
  if (connection.failed()) return false;
  connection.inJs([&] {
    const Js& js = connection.runtime->js;
    body(js, [&](auto... arguments) {
      napi_value answer = connection.runtime->call(hook, {connection.object(), arguments...});
      if (Napi::Value(js.env(), answer).IsUndefined()) throw JsUnavailable();
      // The callback may have closed the connection.
      connection.object();
      return answer;
    });
  });
  return !connection.failed();
}

// For hooks that take numbers and answer with one.
template <typename... Numbers>
int ask(Connection& connection, Hook hook, Numbers... numbers) noexcept {
  int answer = kRefuse;
  auto body = [&](const Js& js, auto call) { answer = js.toInt(call(js.number(numbers)...), kRefuse); };
  return invoke(connection, hook, body) ? answer : kRefuse;
}

// Runs native work that may throw.
template <typename Work>
bool attempt(Connection& connection, Work work) noexcept {
  try {
    work();
  } catch (const Failure& cause) {
    connection.fail(cause);
  } catch (const std::exception& cause) {
    connection.fail(Failure("ERR_LIBSSL_INTERNAL", cause.what()));
  }
  return !connection.failed();
}

// Copies a hook's answer if it is bytes that fit, and gives their number.
size_t copyAnswer(const Js& js, napi_value answer, void* into, size_t room) {
  ByteView bytes;
  if (!js.toBytes(answer, bytes) || bytes.empty() || bytes.size > room) return 0;
  std::memcpy(into, bytes.data, bytes.size);
  return bytes.size;
}

Connection& connectionOf(X509_STORE_CTX* store) {
  return Connection::of(static_cast<SSL*>(X509_STORE_CTX_get_ex_data(store, SSL_get_ex_data_X509_STORE_CTX_idx())));
}

// The state of one run of X509_verify_cert, in a slot of its store.
struct Verification {
  Connection& connection;
  int lastReported = X509_V_OK;
  // The last error that no callback overrode.
  int standing = X509_V_OK;
};

int verificationSlot() {
  static const int slot = X509_STORE_CTX_get_ex_new_index(0, nullptr, nullptr, nullptr, nullptr);
  return slot;
}

int onVerify(int ok, X509_STORE_CTX* store) {
  // The check of a CRL issuer's own chain has a store of its own.
  if (X509_STORE_CTX_get0_parent_ctx(store)) return ok;
  auto& state = *static_cast<Verification*>(X509_STORE_CTX_get_ex_data(store, verificationSlot()));
  Connection& connection = state.connection;
  int error = X509_STORE_CTX_get_error(store);
  if (!ok && error == X509_V_ERR_UNABLE_TO_GET_CRL && !connection.trust->requiresCrls()) {
    X509_STORE_CTX_set_error(store, state.lastReported);
    return 1;
  }
  bool asked = connection.wants(Hook::verify);
  if (asked && ask(connection, Hook::verify, ok) != kAccept) return 0;
  state.lastReported = X509_STORE_CTX_get_error(store);
  if (ok) return 1;
  // Under Verify.None OpenSSL ignores what the callback returns, so there it overrides nothing.
  if (asked && (!connection.admission || connection.admission->policy.callbackOverrides)) return 1;
  state.standing = error;
  // A socket builds the whole chain for the application to see, and judges afterwards.
  return connection.admission != nullptr;
}

int onCertVerify(X509_STORE_CTX* store, void*) {
  Connection& connection = connectionOf(store);
  SSL* ssl = connection.ssl();
  if (connection.echStage != EchStage::Unused && !SSL_is_server(ssl)) {
    bool accepted = false;
    bool verified = attempt(connection, [&] {
      accepted = ech::isAccepted(connection);
      if (!accepted) ech::verifyPublicName(connection, store);
    });
    if (!accepted) return verified;
  }
  Admission* admission = connection.admission.get();
  bool refused = true;
  int error = X509_V_ERR_UNSPECIFIED;
  attempt(connection, [&] {
    if (admission && admission->recall(store)) {
      refused = false;
    } else {
      error = verifyChain(connection, store, &refused);
      if (admission) admission->notice(store, error, refused);
    }
    if (admission) error = admission->verdict(Admission::Stage::Presented);
  });
  int answer = error == X509_V_OK || (admission && !admission->policy.enforce) ? kAccept : kRefuse;
  if (refused && (admission || connection.failed())) {
    answer = kRefuse;
  } else if (connection.wants(Hook::certVerify)) {
    connection.verifying = store;
    int opinion = ask(connection, Hook::certVerify, error);
    if (opinion != kNoOpinion) answer = opinion;
    connection.verifying = nullptr;
  }
  if (answer == kRetry && !SSL_is_server(ssl)) {
    if (admission) admission->suspend();
    return SSL_set_retry_verify(ssl);
  }
  if (answer == kAccept) return 1;
  if (admission) attempt(connection, [&] { admission->refuse(); });
  if (error != X509_V_OK) X509_STORE_CTX_set_error(store, error);
  if (X509_STORE_CTX_get_error(store) == X509_V_OK)
    X509_STORE_CTX_set_error(store, X509_V_ERR_APPLICATION_VERIFICATION);
  return 0;
}

void onInfo(const SSL* ssl, int where, int value) {
  Connection& connection = Connection::of(ssl);
  if (connection.compressing.algorithm) attempt(connection, [&] { compression::follow(connection, where); });
  if (connection.driver) attempt(connection, [&] { connection.driver->onProgress(where); });
  if (!connection.wants(Hook::info) && !connection.context->wants(Hook::info)) return;
  // The manual's example tells a failure by its 0, but OpenSSL 3 gives -1 for that as well as for waiting.
  if ((where & SSL_CB_EXIT) && value < 0) {
    int status = SSL_get_error(ssl, value);
    if (status == SSL_ERROR_SSL || status == SSL_ERROR_SYSCALL || status == SSL_ERROR_ZERO_RETURN) value = 0;
  }
  ask(connection, Hook::info, where, value);
}

void onMessage(int sent, int version, int type, const void* data, size_t size, SSL* ssl, void*) {
  Connection& connection = Connection::of(ssl);
  ByteView message(data, size);
  // OpenSSL's parsed ClientHello leaves out the extensions that it does not know.
  bool isHello = !sent && type == SSL3_RT_HANDSHAKE && size > 0 && message.data[0] == SSL3_MT_CLIENT_HELLO;
  if (isHello && connection.wants(Hook::clientHello) && !connection.helloSeen) {
    attempt(connection, [&] { connection.clientHello.assign(message.begin(), message.end()); });
  }
  if (connection.traced) {
    KeptQueue kept;
    BioPtr errors(BIO_new_fd(STDERR_FILENO, BIO_NOCLOSE));
    if (errors) versions::tracer()(sent, version, type, data, size, ssl, errors.get());
  }
  if (!connection.wants(Hook::msg)) return;
  invoke(connection, Hook::msg, [&](const Js& js, auto call) {
    call(js.boolean(sent), js.number(version), js.number(type), js.buffer(message));
  });
}

int onClientHello(SSL* ssl, int* alert, void*) {
  Connection& connection = Connection::of(ssl);
  *alert = SSL_AD_HANDSHAKE_FAILURE;
  // The hook sees the first hello only, not the one after a HelloRetryRequest or in a renegotiation.
  if (connection.wants(Hook::clientHello) && !connection.helloSeen) {
    int answer = kRefuse;
    Bytes inner;
    attempt(connection, [&] {
      if (connection.echStage != EchStage::Unused && ech::isAccepted(connection)) inner = ech::innerHello(ssl);
    });
    auto body = [&](const Js& js, auto call) {
      napi_value decrypted = inner.empty() ? js.undefined() : js.buffer(inner);
      answer = js.toInt(call(js.buffer(connection.clientHello), decrypted), kRefuse);
    };
    if (!invoke(connection, Hook::clientHello, body) || answer == kRefuse) return SSL_CLIENT_HELLO_ERROR;
    if (answer == kRetry) return SSL_CLIENT_HELLO_RETRY;
    connection.helloSeen = true;
    connection.clientHello = Bytes();
    update(connection);
  }
  compression::choose(connection);
  if (connection.admission) attempt(connection, [&] { connection.admission->onClientHello(); });
  return connection.failed() ? SSL_CLIENT_HELLO_ERROR : SSL_CLIENT_HELLO_SUCCESS;
}

int onServername(SSL* ssl, int* alert, void*) {
  // Another thread can cache a session after evictForCipher() has looked, and by now it is too late to decline it.
  bool resumes = SSL_is_server(ssl) && SSL_session_reused(ssl) && Connection::of(ssl).admission;
  if (resumes && !allowsCipherOf(ssl, SSL_get_session(ssl))) {
    *alert = SSL_AD_HANDSHAKE_FAILURE;
    return SSL_TLSEXT_ERR_ALERT_FATAL;
  }
  // Without an acknowledgement OpenSSL does not keep the name in the session.
  return SSL_TLSEXT_ERR_OK;
}

// OpenSSL asks for a client's certificate, and shows it the OCSP response, before it fails one whose ECH was rejected.
bool isTurnedAway(const Connection& connection) { return connection.echStage == EchStage::PublicNamePresented; }

int onCert(SSL* ssl, void*) {
  Connection& connection = Connection::of(ssl);
  return isTurnedAway(connection) ? kAccept : ask(connection, Hook::cert);
}

// The hook loads the credentials into the connection itself.
int onClientCert(SSL* ssl, X509** cert, EVP_PKEY** key) {
  Connection& connection = Connection::of(ssl);
  if (isTurnedAway(connection)) return kRefuse;
  int answer = connection.wants(Hook::clientCert) ? ask(connection, Hook::clientCert) : kRefuse;
  // This callback has no way to abort, but one that waits forever sends nothing more.
  if (connection.failed()) return kRetry;
  if (answer != kAccept) return answer;
  *cert = share(SSL_get_certificate(ssl)).release();
  *key = share(SSL_get_privatekey(ssl)).release();
  return 1;
}

int onAlpnSelect(SSL* ssl, const uint8_t** chosen, uint8_t* chosenSize, const uint8_t* data, unsigned size, void*) {
  Connection& connection = Connection::of(ssl);
  ByteView offered(data, size);
  auto choose = [&](ByteView name) {
    *chosen = name.data;
    *chosenSize = name.size;
    return true;
  };
  bool found;
  if (connection.wants(Hook::alpnSelect)) {
    int index = -1;
    auto body = [&](const Js& js, auto call) { index = js.toInt(call(js.buffer(offered)), -1); };
    found = invoke(connection, Hook::alpnSelect, body) &&
            anyProtocol(offered, [&](ByteView name) { return index-- == 0 && choose(name); });
  } else if (connection.alpnProtocols) {
    found = anyProtocol(*connection.alpnProtocols, [&](ByteView ours) {
      return anyProtocol(offered, [&](ByteView theirs) { return ours.text() == theirs.text() && choose(theirs); });
    });
  } else {
    return SSL_TLSEXT_ERR_NOACK;
  }
  return found ? SSL_TLSEXT_ERR_OK : SSL_TLSEXT_ERR_ALERT_FATAL;
}

int onGenerateSessionId(SSL* ssl, uint8_t* id, unsigned* size) {
  return invoke(Connection::of(ssl), Hook::generateSessionId,
                [&](const Js& js, auto call) { *size = copyAnswer(js, call(js.number(*size)), id, *size); });
}

int onNewSession(SSL* ssl, SSL_SESSION* session) {
  Connection& connection = Connection::of(ssl);
  // A client socket announces its sessions itself, whatever the context's cache mode.
  if (SSL_is_server(ssl) || !connection.admission) announceSession(connection, session);
  return 0;
}

SSL_SESSION* onGetSession(SSL* ssl, const uint8_t* id, int size, int* copy) {
  Connection& connection = Connection::of(ssl);
  SessionPtr session;
  *copy = 0;
  if (!connection.wants(Hook::getSession)) return nullptr;
  bool answered = invoke(connection, Hook::getSession, [&](const Js& js, auto call) {
    Napi::Value answer(js.env(), call(js.buffer(ByteView(id, size))));
    auto handle = answer.IsObject() ? Handle::unwrap(*connection.runtime, answer) : nullptr;
    if (!handle || handle->kind != Session::kKind) return;
    // OpenSSL writes to the session, which the application may give to other connections too.
    std::lock_guard shut(connection.runtime->gate);
    session.reset(check(SSL_SESSION_dup(static_cast<Session&>(*handle).get())));
  });
  if (!answered || !session || (connection.admission && !connection.admission->mayResume(session.get())))
    return nullptr;
  connection.sessionFetched = true;
  return session.release();
}

int onTicketKey(SSL* ssl, uint8_t* name, uint8_t* iv, EVP_CIPHER_CTX* cipher, EVP_MAC_CTX* mac, int sealing) {
  return Connection::of(ssl).context->ticketKeys.prepare(name, iv, cipher, mac, sealing);
}

SSL_TICKET_RETURN onTicketOpened(SSL* ssl, SSL_SESSION* session, const uint8_t*, size_t, SSL_TICKET_STATUS status,
                                 void*) {
  Admission* admission = Connection::of(ssl).admission.get();
  bool opened = status == SSL_TICKET_SUCCESS || status == SSL_TICKET_SUCCESS_RENEW;
  if (!opened || (admission && !admission->mayResume(session))) return SSL_TICKET_RETURN_IGNORE_RENEW;
  // A TLS 1.3 client that uses each ticket once needs another every time.
  bool everyTime = SSL_version(ssl) == TLS1_3_VERSION && (!admission || admission->policy.renewTickets);
  bool renew = everyTime || status == SSL_TICKET_SUCCESS_RENEW;
  return renew ? SSL_TICKET_RETURN_USE_RENEW : SSL_TICKET_RETURN_USE;
}

// A socket takes early data only with a session that its store has given up for good.
int onEarlyDataOffered(SSL* ssl, void*) {
  Connection& connection = Connection::of(ssl);
  return !connection.admission || (connection.admission->policy.singleUseSessions && connection.sessionFetched);
}

void onKeylog(const SSL* ssl, const char* line) {
  Connection& connection = Connection::of(ssl);
  if (connection.driver) connection.driver->onSecret(line);
  if (!connection.wants(Hook::keylog)) return;
  invoke(connection, Hook::keylog, [&](const Js& js, auto call) { call(js.latin1(line)); });
}

int onStatus(SSL* ssl, void*) {
  Connection& connection = Connection::of(ssl);
  bool accepted =
      !connection.wants(Hook::status) || isTurnedAway(connection) || ask(connection, Hook::status) == kAccept;
  if (!SSL_is_server(ssl)) return accepted;
  if (!accepted) return SSL_TLSEXT_ERR_ALERT_FATAL;
  const uint8_t* response = nullptr;
  return SSL_get_tlsext_status_ocsp_resp(ssl, &response) > 0 ? SSL_TLSEXT_ERR_OK : SSL_TLSEXT_ERR_NOACK;
}

// The hook answers with the identity, a zero byte and the key.
unsigned onPskClient(SSL* ssl, const char* hint, char* identity, unsigned identityRoom, uint8_t* psk, unsigned room) {
  Connection& connection = Connection::of(ssl);
  size_t size = 0;
  bool answered = invoke(connection, Hook::pskClient, [&](const Js& js, auto call) {
    ByteView both;
    if (!js.toBytes(call(js.string(hint), js.number(identityRoom), js.number(room)), both)) return;
    size_t split = both.text().find('\0');
    if (split > identityRoom || both.size - split - 1 > room) return;
    std::memcpy(identity, both.data, split + 1);
    size = both.size - split - 1;
    std::memcpy(psk, both.data + split + 1, size);
  });
  connection.pskOffered |= answered && size;
  return answered ? size : 0;
}

unsigned onPskServer(SSL* ssl, const char* identity, uint8_t* psk, unsigned room) {
  Connection& connection = Connection::of(ssl);
  size_t size = 0;
  bool answered = invoke(connection, Hook::pskServer, [&](const Js& js, auto call) {
    size = copyAnswer(js, call(js.string(identity ? identity : ""), js.number(room)), psk, room);
  });
  connection.pskOffered |= answered && size;
  return answered ? size : 0;
}

}  // namespace

int verifyChain(Connection& connection, X509_STORE_CTX* store, bool* refused) {
  connection.trust->load();
  Verification state{connection};
  check(X509_STORE_CTX_set_ex_data(store, verificationSlot(), &state));
  connection.verifying = store;
  X509_STORE_CTX_set_verify_cb(store, onVerify);
  bool completed = X509_verify_cert(store) > 0;
  connection.verifying = nullptr;
  if (refused) *refused = !completed;
  if (completed) return state.standing;
  int error = X509_STORE_CTX_get_error(store);
  return error == X509_V_OK ? X509_V_ERR_APPLICATION_VERIFICATION : error;
}

void announceSession(Connection& connection, SSL_SESSION* session) {
  if (!connection.wants(Hook::newSession)) return;
  invoke(connection, Hook::newSession,
         [&](const Js&, auto call) { call(Session::toJs(*connection.runtime, session)); });
}

void install(SSL_CTX* ctx) {
  SSL_CTX_set_cert_verify_callback(ctx, onCertVerify, nullptr);
  SSL_CTX_set_client_hello_cb(ctx, onClientHello, nullptr);
  SSL_CTX_set_tlsext_servername_callback(ctx, onServername);
  SSL_CTX_set_client_cert_cb(ctx, onClientCert);
  SSL_CTX_set_alpn_select_cb(ctx, onAlpnSelect, nullptr);
  SSL_CTX_sess_set_new_cb(ctx, onNewSession);
  SSL_CTX_sess_set_get_cb(ctx, onGetSession);
  SSL_CTX_set_tlsext_ticket_key_evp_cb(ctx, onTicketKey);
  SSL_CTX_set_session_ticket_cb(ctx, nullptr, onTicketOpened, nullptr);
  SSL_CTX_set_allow_early_data_cb(ctx, onEarlyDataOffered, nullptr);
  SSL_CTX_set_tlsext_status_cb(ctx, onStatus);
}

void installKeylog(SSL_CTX* ctx) { SSL_CTX_set_keylog_callback(ctx, onKeylog); }

void update(Context& context) {
  SSL_CTX_set_info_callback(context.ctx(), context.wants(Hook::info) ? onInfo : nullptr);
}

void update(Connection& connection) {
  SSL* ssl = connection.ssl();
  auto when = [&](Hook hook, auto callback) { return connection.wants(hook) ? callback : nullptr; };
  bool needsHello = connection.wants(Hook::clientHello) && !connection.helloSeen;
  SSL_set_info_callback(ssl, connection.driver || connection.certCompression ? onInfo : when(Hook::info, onInfo));
  // OpenSSL checks for this one once and then calls it twice, so it is not taken away in the middle of an operation.
  bool needsMessages = needsHello || connection.traced || connection.wants(Hook::msg);
  if (needsMessages || !connection.busy()) SSL_set_msg_callback(ssl, needsMessages ? onMessage : nullptr);
  SSL_set_cert_cb(ssl, when(Hook::cert, onCert), nullptr);
  SSL_set_generate_session_id(ssl, when(Hook::generateSessionId, onGenerateSessionId));
  // OpenSSL checks for these two in one handshake message and calls them in a later one, so they are never taken away.
  if (connection.wants(Hook::pskClient)) SSL_set_psk_client_callback(ssl, onPskClient);
  if (connection.wants(Hook::pskServer)) SSL_set_psk_server_callback(ssl, onPskServer);
}

}  // namespace libssl::callbacks
