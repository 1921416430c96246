#include "io/libssl_engine.h"

#include "ssl/admission.h"
#include "ssl/callbacks.h"
#include "ssl/versions.h"

namespace libssl::io {
namespace {

using versions::State;
using versions::stateOf;

// A few calls in a row can change only OpenSSL's own state, as around early data.
constexpr int kMaxIdleCalls = 8;

// OpenSSL keeps both halves of the key exchange for the life of the connection. A TLS 1.3 server has no further use for
// them, and giving a key another type empties it. With ML-KEM they are a sixth of an idle connection's memory.
void forgetKeyExchange(SSL* ssl) {
  if (!SSL_is_server(ssl) || SSL_version(ssl) != TLS1_3_VERSION) return;
  EVP_PKEY* ours = nullptr;
  EVP_PKEY* theirs = nullptr;
  SSL_get_tmp_key(ssl, &ours);
  SSL_get_peer_tmp_key(ssl, &theirs);
  for (const KeyPtr& key : {KeyPtr(ours), KeyPtr(theirs)}) {
    if (key) EVP_PKEY_set_type(key.get(), EVP_PKEY_HMAC);
  }
  clearErrors();
}

}  // namespace

BIO_METHOD* LibsslEngine::bioMethod() {
  BIO_METHOD* method = check(BIO_meth_new(BIO_get_new_index() | BIO_TYPE_SOURCE_SINK, "node-libssl socket"));
  BIO_meth_set_ctrl(method, [](BIO*, int command, long, void*) -> long { return command == BIO_CTRL_FLUSH; });
  BIO_meth_set_read_ex(method, [](BIO* bio, char* into, size_t room, size_t* size) {
    auto& engine = *static_cast<LibsslEngine*>(BIO_get_data(bio));
    // What follows a handshake waits until the application has accepted the peer.
    bool readable = engine.input_ && !engine.completed_ && !engine.connection_->failed();
    *size = readable ? std::min(room, engine.input_->size) : 0;
    if (*size == 0) {
      BIO_set_retry_read(bio);
      return 0;
    }
    std::memcpy(into, engine.input_->data, *size);
    *engine.input_ = engine.input_->from(*size);
    if (engine.handover_) engine.handover_->noteRead();
    return 1;
  });
  // Writing never blocks, so OpenSSL never holds half a record and a write is never retried.
  BIO_meth_set_write_ex(method, [](BIO* bio, const char* data, size_t size, size_t* written) noexcept {
    auto& engine = *static_cast<LibsslEngine*>(BIO_get_data(bio));
    if (!engine.output_) return 0;
    engine.output_->append({data, size});
    if (engine.handover_) engine.handover_->noteWritten({data, size});
    *written = size;
    return 1;
  });
  return method;
}

LibsslEngine::LibsslEngine(std::shared_ptr<Connection> connection, bool isServer) : connection_(std::move(connection)) {
  static BIO_METHOD* const method = bioMethod();
  SSL* ssl = connection_->ssl();
  connection_->requireOwnIo();
  check(SSL_in_before(ssl));
  connection_->admission = std::make_unique<Admission>(*connection_);
  BIO* bio = check(BIO_new(method));
  BIO_set_data(bio, this);
  BIO_set_init(bio, 1);
  SSL_set_bio(ssl, bio, bio);
  isServer ? SSL_set_accept_state(ssl) : SSL_set_connect_state(ssl);
  SSL_set_read_ahead(ssl, 0);
  SSL_set_mode(ssl, SSL_MODE_RELEASE_BUFFERS | SSL_MODE_AUTO_RETRY);
  SSL_set_options(ssl, SSL_OP_NO_SESSION_RESUMPTION_ON_RENEGOTIATION);
  connection_->driver = this;
  connection_->hooksChanged();
}

LibsslEngine::~LibsslEngine() {
  connection_->driver = nullptr;
  connection_->courier = nullptr;
  // Otherwise OpenSSL makes the session unusable, which TLS has not required since version 1.1.
  if (!connection_->failed()) SSL_set_shutdown(connection_->ssl(), SSL_SENT_SHUTDOWN);
}

LibsslEngine& LibsslEngine::from(Engine& engine) {
  check(engine.connection());
  return static_cast<LibsslEngine&>(engine);
}

void LibsslEngine::prepareHandover() {
  connection_->context->enableKeylog();
  handover_ = std::make_unique<records::Handover>();
}

void LibsslEngine::onSecret(const char* line) {
  if (handover_) handover_->noteSecret(line);
}

void LibsslEngine::onRenegotiation() {
  if (std::exchange(renegotiating_, true)) return;
  bool isServer = SSL_is_server(connection_->ssl());
  if (isServer && limits.renegotiations < 0) {
    throw Failure("ERR_TLS_RENEGOTIATION_DISABLED", "TLS session renegotiation disabled for this socket");
  }
  if (isServer ? !renegotiations_.count(limits.renegotiations, limits.renegotiationWindow)
               : !keyChanges_.count(limits.keyChanges, 1)) {
    throw Failure("ERR_TLS_SESSION_ATTACK", "TLS session renegotiation attack detected");
  }
}

// A loop event comes after the message that the state names has been processed.
void LibsslEngine::onProgress(int where) {
  SSL* ssl = connection_->ssl();
  bool modern = SSL_version(ssl) == TLS1_3_VERSION;
  if (where & SSL_CB_HANDSHAKE_START) {
    if (established_ && !modern) onRenegotiation();
  } else if (where & SSL_CB_HANDSHAKE_DONE) {
    // OpenSSL also says "done" before early data, after a HelloRequest and after declining to renegotiate.
    if (!peerFinished_ || stateOf(ssl) == State::PendingEarlyDataEnd) return;
    peerFinished_ = renegotiating_ = false;
    established_ = completed_ = true;
    // A server that is rotating its keys renews the ticket of a resumed session.
    bool isNew = std::exchange(ticketReceived_, false) || !SSL_session_reused(ssl);
    if (!modern && !SSL_is_server(ssl) && isNew && SSL_SESSION_is_resumable(SSL_get_session(ssl))) {
      callbacks::announceSession(*connection_, SSL_get_session(ssl));
    }
  } else if (where & SSL_CB_LOOP) {
    switch (stateOf(ssl)) {
      case State::ReadFinished:
        connection_->admission->settle();
        (established_ && modern ? completed_ : peerFinished_) = true;
        break;
      case State::ReadTicket:
        ticketReceived_ = true;
        if (modern) callbacks::announceSession(*connection_, SSL_get_session(ssl));
        break;
      case State::ReadCertificateRequest:
        // Each costs the server a few bytes and the client a signature.
        if (!established_ || !modern || keyChanges_.count(limits.keyChanges, 1)) break;
        throw Failure("ERR_TLS_SESSION_ATTACK",
                      "The peer sent more certificate requests in a second than maxKeyUpdates");
      case State::ReadKeyUpdate:
        countKeyUpdate();
        break;
      default:
        break;
    }
  }
}

Engine::Step LibsslEngine::stepFor(int status) {
  if (std::exchange(completed_, false)) {
    forgetKeyExchange(connection_->ssl());
    return Step::Completed;
  }
  switch (status) {
    case SSL_ERROR_ZERO_RETURN:
      return Step::Closed;
    case SSL_ERROR_WANT_X509_LOOKUP:
    case SSL_ERROR_WANT_CLIENT_HELLO_CB:
    case SSL_ERROR_WANT_RETRY_VERIFY:
      return Step::Suspended;
    default:
      return Step::NeedsInput;
  }
}

Engine::Step LibsslEngine::handshake(uint8_t* into, size_t& size) {
  SSL* ssl = connection_->ssl();
  if (!earlyData_.empty()) {
    int status = connection_->earlyData.write(*connection_, earlyData_.view());
    if (status != SSL_ERROR_NONE) return stepFor(status);
    earlyData_.release();
  }
  if (readingEarlyData_) {
    int result = SSL_READ_EARLY_DATA_ERROR;
    int status = connection_->perform([&] {
      result = SSL_read_early_data(ssl, into, SSL3_RT_MAX_PLAIN_LENGTH, &size);
      return result == SSL_READ_EARLY_DATA_ERROR ? -1 : 1;
    });
    if (result == SSL_READ_EARLY_DATA_SUCCESS) return Step::Produced;
    if (result == SSL_READ_EARLY_DATA_ERROR) return stepFor(status);
    readingEarlyData_ = false;
  }
  return stepFor(connection_->perform([&] { return SSL_do_handshake(ssl); }));
}

// Whoever drives the engine calls again while input or plaintext is left, so a call that takes none must not repeat.
void LibsslEngine::requireProgress(bool progressed) {
  idleCalls_ = progressed ? 0 : idleCalls_ + 1;
  if (idleCalls_ <= kMaxIdleCalls) return;
  Failure stalled("ERR_LIBSSL_NO_PROGRESS", "OpenSSL neither goes on with this connection nor reports an error");
  connection_->fail(stalled);
  throw stalled;
}

Engine::Step LibsslEngine::advance(uint8_t* into, size_t& size) {
  size_t offered = input_->size;
  Step step = established_ ? read(into, size) : handshake(into, size);
  bool fruitless = step == Step::NeedsInput ? offered > 0 : step == Step::Produced && size == 0;
  // Waiting for the peer says nothing either way.
  if (fruitless || step != Step::NeedsInput) requireProgress(!fruitless || input_->size < offered);
  return step;
}

Engine::Step LibsslEngine::read(uint8_t* into, size_t& size) {
  SSL* ssl = connection_->ssl();
  // A read that finds nothing still allocates and frees a record buffer.
  bool idle = input_->empty() && !SSL_has_pending(ssl) && !SSL_in_init(ssl) && !SSL_renegotiate_pending(ssl);
  if (idle && !connection_->failed()) return stepFor(SSL_ERROR_WANT_READ);
  int status = connection_->perform([&] { return SSL_read_ex(ssl, into, SSL3_RT_MAX_PLAIN_LENGTH, &size); });
  return status == SSL_ERROR_NONE ? Step::Produced : stepFor(status);
}

bool LibsslEngine::owesHello() const {
  SSL* ssl = connection_->ssl();
  return !SSL_is_server(ssl) && SSL_in_before(ssl);
}

bool LibsslEngine::runsCallbacksInWrites() const {
  return (connection_->hooks | connection_->context->hooks) & (bit(Hook::msg) | bit(Hook::info) | bit(Hook::keylog));
}

// Only reading moves a handshake on, which keeps the callbacks that can suspend it out of writes.
bool LibsslEngine::canEncrypt() const {
  SSL* ssl = connection_->ssl();
  if (established_) return !SSL_in_init(ssl);
  return readingEarlyData_ && SSL_get_early_data_status(ssl) == SSL_EARLY_DATA_ACCEPTED &&
         stateOf(ssl) == State::EarlyData;
}

bool LibsslEngine::encrypt(ByteView plain) {
  SSL* ssl = connection_->ssl();
  // JavaScript can set this mode at any time.
  SSL_clear_mode(ssl, SSL_MODE_ENABLE_PARTIAL_WRITE);
  size_t written;
  auto write = established_ ? SSL_write_ex : SSL_write_early_data;
  bool taken = connection_->perform([&] { return write(ssl, plain.data, plain.size, &written); }) == SSL_ERROR_NONE;
  requireProgress(taken || !canEncrypt());
  return taken;
}

bool LibsslEngine::hasRequest() const {
  SSL* ssl = connection_->ssl();
  return established_ && (SSL_in_init(ssl) || SSL_renegotiate_pending(ssl)) && stateOf(ssl) == State::Ok;
}

void LibsslEngine::sendRequested() {
  if (hasRequest()) connection_->perform([&] { return SSL_do_handshake(connection_->ssl()); });
}

void LibsslEngine::sendCloseNotify() {
  SSL* ssl = connection_->ssl();
  if (!(SSL_get_shutdown(ssl) & SSL_SENT_SHUTDOWN)) connection_->perform([&] { return SSL_shutdown(ssl) >= 0; });
}

}  // namespace libssl::io
