#include "ssl/connection.h"

#include <cerrno>
#include <tuple>

#include "ssl/admission.h"
#include "ssl/callbacks.h"
#include "ssl/descriptor_bio.h"
#include "ssl/ech/handshake.h"

namespace libssl {
namespace {

// A call made at the wrong time, after which the connection is as good as before.
bool isMisuse(unsigned long error) {
  switch (ERR_GET_REASON(error)) {
    case SSL_R_UNINITIALIZED:
    case SSL_R_CONNECTION_TYPE_NOT_SET:
    case SSL_R_PROTOCOL_IS_SHUTDOWN:
    case SSL_R_SHUTDOWN_WHILE_IN_INIT:
    case ERR_R_SHOULD_NOT_HAVE_BEEN_CALLED:
      return true;
    default:
      return false;
  }
}

}  // namespace

Connection::Connection(std::shared_ptr<Context> parent)
    : Settings(*parent->runtime, kKind), context(std::move(parent)), ssl_(check(SSL_new(context->ctx()))) {
  static_cast<Inherited&>(*this) = *context;
  // The info callback is not inherited: OpenSSL falls back to the context's current one.
  hooks &= ~bit(Hook::info);
  check(SSL_set_app_data(ssl(), this));
  if (hooks || certCompression) hooksChanged();
  credentialsChanged();
}

Connection::~Connection() = default;

void Connection::hooksChanged() {
  if (wants(Hook::keylog)) context->enableKeylog();
  callbacks::update(*this);
}

void Connection::credentialsChanged() {
  if (lacksChain) trust->load();
}

void Connection::begin() {
  if (failure_) throw *failure_;
  if (echStage != EchStage::Unused) ech::beforeStep(*this);
  clearErrors();
  errno = 0;
}

int Connection::finish(int result) {
  int errorNumber = errno;
  if (echStage != EchStage::Unused && !failure_) ech::afterStep(*this);
  lastStatus = failure_ ? SSL_ERROR_SSL : result > 0 ? SSL_ERROR_NONE : SSL_get_error(ssl(), result);
  // OpenSSL can overlook a close_notify that follows user_canceled, and report a cut.
  bool unexplained = lastStatus == SSL_ERROR_SYSCALL && !errorNumber && ERR_peek_error() == 0;
  if (unexplained && (SSL_get_shutdown(ssl()) & SSL_RECEIVED_SHUTDOWN)) lastStatus = SSL_ERROR_ZERO_RETURN;
  if (lastStatus != SSL_ERROR_SSL && lastStatus != SSL_ERROR_SYSCALL) {
    clearErrors();
    return lastStatus;
  }
  if (lastStatus == SSL_ERROR_SYSCALL && errorNumber) {
    throw Failure::fromErrno(errorNumber, lastDescriptorCall());
  }
  if (!failure_) {
    unsigned long first = ERR_peek_error();
    if (isMisuse(first)) throw Failure();
    Failure cause = first ? Failure() : Failure("ERR_SSL_UNEXPECTED_EOF_WHILE_READING", "The transport ended early");
    cause.kind = lastStatus;
    for (QueueEntry& entry : cause.queue) {
      if (ERR_GET_LIB(entry.packed) != ERR_LIB_SSL) continue;
      if (ERR_GET_REASON(entry.packed) != SSL_R_CERTIFICATE_VERIFY_FAILED) continue;
      entry.data = X509_verify_cert_error_string(SSL_get_verify_result(ssl()));
    }
    fail(std::move(cause));
  }
  clearErrors();
  throw *failure_;
}

void Connection::fail(Failure cause) noexcept {
  if (!failure_) failure_ = std::make_unique<Failure>(std::move(cause));
}

void Connection::inJs(const std::function<void()>& work) noexcept {
  KeptQueue kept;
  bool done = false;
  auto scoped = [&] {
    napi_env env = runtime->js.env();
    napi_handle_scope scope;
    if (napi_open_handle_scope(env, &scope) != napi_ok) return;
    inCallback_ = true;
    try {
      work();
      done = true;
    } catch (const Failure& cause) {
      fail(cause);
    } catch (...) {
      runtime->js.discardException();
    }
    inCallback_ = false;
    napi_close_handle_scope(env, scope);
  };
  if (courier) {
    courier->runOnJsThread(scoped);
  } else {
    scoped();
  }
  if (!done) fail(Failure("ERR_LIBSSL_CALLBACK_FAILED", "A callback failed, or the connection was closed in one"));
}

void Connection::requireIdle() const {
  if (busy()) throw Failure("ERR_LIBSSL_BUSY", "This cannot be done from inside a callback");
}

void Connection::requireOwnIo() const {
  if (admission) throw Failure("ERR_LIBSSL_OWNED", "A socket drives this connection; use the socket instead");
  requireIdle();
}

void Connection::useContext(Context& other, bool identityOnly) {
  const auto& identities = other.identities();
  SSL_certs_clear(ssl());
  try {
    for (const auto& each : identities) {
      check(SSL_use_cert_and_key(ssl(), each.cert.get(), each.key.get(), each.chain.get(), 1));
    }
    hadCertificate = hadKey = !identities.empty();
    lacksChain = other.lacksChain;
    if (!identityOnly) {
      if (verifying) throw Failure("ERR_LIBSSL_BUSY", "The trust cannot change while a chain is being verified");
      hasChosenTrust_ = true;
      takeTrust(other);
      replaceParameters(SSL_get0_param(ssl()), SSL_CTX_get0_param(other.ctx()));
      // Overwriting has dropped the name to check, which is the connection's own.
      if (!host_.empty()) setHost(host_);
      purposeAndTrust = other.purposeAndTrust;
      if (other.certCompression) compression::prefer(*this, other.certCompression);
      // The first context's sessions must not resume under the second's policy. A socket's Admission sees to that.
      if (!admission) setSessionIdContext(other.sessionIdContext);
    }
    credentialsChanged();
  } catch (const Failure& cause) {
    // Half of one policy and half of another must never meet a peer.
    fail(cause);
    throw;
  }
}

void Connection::renewTrust(const Context& successor) {
  const auto limitsOf = [](const Context& each) {
    SSL_CTX* ctx = each.ctx();
    return std::tuple(SSL_CTX_get_verify_depth(ctx), SSL_CTX_get_security_level(ctx),
                      X509_VERIFY_PARAM_get_flags(SSL_CTX_get0_param(ctx)), each.purposeAndTrust);
  };
  if (!hasChosenTrust_ && trust != successor.trust && limitsOf(*context) == limitsOf(successor)) takeTrust(successor);
}

void Connection::takeTrust(const Context& other) {
  setTrust(other.trust);
  SSL_set_client_CA_list(ssl(), check(SSL_dup_CA_list(SSL_CTX_get_client_CA_list(other.ctx()))));
}

void Connection::setHost(const std::string& host) {
  // OpenSSL keeps a name and an address apart, and would require both.
  check(X509_VERIFY_PARAM_set1_host(SSL_get0_param(ssl()), nullptr, 0));
  check(X509_VERIFY_PARAM_set1_ip(SSL_get0_param(ssl()), nullptr, 0));
  check(SSL_set1_host(ssl(), host.c_str()));
  host_ = host;
}

void Connection::clear() {
  if (echStage != EchStage::Unused) {
    throw Failure("ERR_SSL_CALLED_A_FUNCTION_YOU_SHOULD_NOT_CALL", "OpenSSL cannot clear a connection that has ECH");
  }
  earlyData.reset(*this);
  check(SSL_clear(ssl()));
  failure_.reset();
  lastStatus = SSL_ERROR_NONE;
  helloSeen = pskOffered = sessionFetched = false;
}

napi_value describeSigalgs(const Js& js, std::vector<Sigalg> sigalgs) {
  return js.array(sigalgs.size(), [&](long i) {
    const auto [signature, hash] = sigalgs[i];
    return js.object({{"signature", js.string(OBJ_nid2sn(signature))}, {"hash", js.string(OBJ_nid2sn(hash))}});
  });
}

napi_value describeCipher(const Js& js, const SSL_CIPHER* cipher) {
  if (!cipher) return js.undefined();
  return js.object({{"name", js.string(SSL_CIPHER_get_name(cipher))},
                    {"standardName", js.string(SSL_CIPHER_standard_name(cipher))},
                    {"version", js.string(SSL_CIPHER_get_version(cipher))},
                    {"bits", js.number(SSL_CIPHER_get_bits(cipher, nullptr))}});
}

}  // namespace libssl
