#include "ssl/admission.h"

#include <algorithm>
#include <ctime>

#include "ssl/callbacks.h"
#include "ssl/cert_stack.h"
#include "ssl/der.h"
#include "ssl/ech/handshake.h"
#include "ssl/session_cipher.h"

namespace libssl {
namespace {

// A ticket cannot pass 64 KiB. A session with more issuers than this is not resumed.
constexpr size_t kMaxRecordedIssuers = 24 * 1024;

int64_t toUnixTime(const ASN1_TIME* time) {
  tm parts{};
  if (!time) return INT64_MAX;
  return ASN1_TIME_to_tm(time, &parts) ? timegm(&parts) : 0;
}

// When this certificate, or the last CRL that could cover it, runs out.
int64_t deadlineOf(X509_STORE_CTX* store, X509* cert) {
  int64_t deadline = toUnixTime(X509_get0_notAfter(cert));
  if (!(X509_VERIFY_PARAM_get_flags(X509_STORE_CTX_get0_param(store)) & X509_V_FLAG_CRL_CHECK)) return deadline;
  const CrlStackPtr crls = crlsOf(store, X509_get_issuer_name(cert));
  int64_t covered = sk_X509_CRL_num(crls.get()) > 0 ? 0 : INT64_MAX;
  for (int i = 0; i < sk_X509_CRL_num(crls.get()); i++) {
    covered = std::max(covered, toUnixTime(X509_CRL_get0_nextUpdate(sk_X509_CRL_value(crls.get(), i))));
  }
  return std::min(deadline, covered);
}

int checkHost(X509* leaf, const std::string& host) {
  int matched = X509_check_ip_asc(leaf, host.c_str(), 0);
  constexpr int kNotAnAddress = -2;
  if (matched != kNotAnAddress) return matched == 1 ? X509_V_OK : X509_V_ERR_IP_ADDRESS_MISMATCH;
  // To OpenSSL a leading dot means any subdomain.
  matched = host[0] != '.' &&
            X509_check_host(leaf, host.data(), host.size(), X509_CHECK_FLAG_NO_PARTIAL_WILDCARDS, nullptr) == 1;
  return matched ? X509_V_OK : X509_V_ERR_HOSTNAME_MISMATCH;
}

// OpenSSL later refuses any list but one of exactly one host name, which starts after five bytes of framing.
std::string requestedName(SSL* ssl) {
  const uint8_t* data = nullptr;
  size_t size = 0;
  if (!SSL_client_hello_get0_ext(ssl, TLSEXT_TYPE_server_name, &data, &size) || size <= 5) return {};
  return std::string(ByteView(data, size).from(5).text());
}

void appendDer(Bytes& into, X509* cert) {
  Bytes der = encodeDer<Bytes>(i2d_X509, cert);
  into.insert(into.end(), der.begin(), der.end());
}

}  // namespace

Digest Admission::policyDigest() const {
  SSL* ssl = connection_.ssl();
  return Hasher()
      .bytes(connection_.trust->identity())
      .bytes(servername_)
      .number(SSL_get_verify_depth(ssl))
      .number(SSL_get_security_level(ssl))
      .number(X509_VERIFY_PARAM_get_flags(SSL_get0_param(ssl)))
      .number(connection_.wants(Hook::verify))
      .bytes(connection_.purposeAndTrust)
      .finish();
}

void Admission::onClientHello() {
  SSL* ssl = connection_.ssl();
  std::string name = requestedName(ssl);
  if (named_ && name != servername_) {
    throw Failure("ERR_TLS_SERVERNAME_CHANGED", "The client changed the server name after its first hello");
  }
  servername_ = std::move(name);
  named_ = true;

  modeAtHello_ = SSL_get_verify_mode(ssl);
  Hasher hasher;
  hasher.bytes(connection_.sessionIdContext ? ByteView(*connection_.sessionIdContext) : ByteView());
  hasher.bytes(servername_).number(modeAtHello_).number(policy.singleUseSessions);
  // A server that has only pre-shared keys admits fewer clients than one with a certificate.
  hasher.number(connection_.wants(Hook::pskServer));
  // A server that asks for no certificate may trust other roots than its neighbour, and still share sessions with it.
  if (modeAtHello_ != SSL_VERIFY_NONE) hasher.bytes(policyDigest());
  Digest id = hasher.finish();
  check(SSL_set_session_id_context(ssl, id.data(), id.size()));
  evictForCipher(connection_);
}

bool Admission::mayResume(SSL_SESSION* session) noexcept {
  if (!allowsCipherOf(connection_.ssl(), session)) return false;
  try {
    auto record = SessionRecord::read(session);
    return !record || (record->deadline > time(nullptr) && record->policy == policyDigest());
  } catch (const std::exception&) {
    return false;
  }
}

void Admission::vetOfferedSession(bool mustVerify) {
  SSL* ssl = connection_.ssl();
  const char* name = SSL_get_servername(ssl, TLSEXT_NAMETYPE_host_name);
  SessionPtr session = share(SSL_get_session(ssl));
  if (session) {
    // With a session set, OpenSSL answers with the session's name if the connection has none.
    check(SSL_set_session(ssl, nullptr));
    name = SSL_get_servername(ssl, TLSEXT_NAMETYPE_host_name);
  }
  servername_ = name ? name : "";
  if (!session || !SSL_SESSION_is_resumable(session.get()) || !mayResume(session.get())) return;
  const char* formerName = SSL_SESSION_get0_hostname(session.get());
  if (formerName && formerName != servername_) return;

  presentSession(session.get());
  if (mustVerify && verdict(Stage::Presented) != X509_V_OK) return presented_.reset();
  // A copy, because OpenSSL writes to the session; and with the session's id context, or resuming it would be fatal.
  SessionPtr copy(check(SSL_SESSION_dup(session.get())));
  unsigned size = 0;
  const uint8_t* id = SSL_SESSION_get0_id_context(copy.get(), &size);
  check(SSL_set_session_id_context(ssl, id, size));
  check(SSL_set_session(ssl, copy.get()));
}

void Admission::presentSession(SSL_SESSION* session) {
  auto record = SessionRecord::read(session);
  X509* cert = SSL_SESSION_get0_peer(session);
  presented_.reset();
  if (!record && !cert) return;
  presented_ = std::make_unique<Peer>();
  presented_->leaf = share(cert);
  presented_->fromSession = true;
  if (record) presented_->issuers.assign(record->issuers.begin(), record->issuers.end());
  // A verify callback can decide by anything, so its old answer does not stand.
  if (record && mayResume(session) && !(cert && connection_.wants(Hook::verify))) {
    presented_->verdict = record->verdict;
    presented_->deadline = record->deadline;
    return;
  }
  if (!cert) return;

  SSL* ssl = connection_.ssl();
  CertStackPtr untrusted = toStack(chain(Stage::Presented));
  StoreCtxPtr store(check(X509_STORE_CTX_new()));
  check(X509_STORE_CTX_init(store.get(), connection_.trust->store(), cert, untrusted.get()));
  X509_VERIFY_PARAM* parameters = X509_STORE_CTX_get0_param(store.get());
  X509_VERIFY_PARAM_set_auth_level(parameters, SSL_get_security_level(ssl));
  check(X509_STORE_CTX_set_default(store.get(), SSL_is_server(ssl) ? "ssl_client" : "ssl_server"));
  check(X509_VERIFY_PARAM_set1(parameters, SSL_get0_param(ssl)));
  bool refused = true;
  int error = callbacks::verifyChain(connection_, store.get(), &refused);
  notice(store.get(), error, refused);
  presented_->fromSession = true;
  presented_->sent.clear();
}

void Admission::notice(X509_STORE_CTX* store, int error, bool refused) {
  auto peer = std::make_unique<Peer>();
  peer->leaf = share(X509_STORE_CTX_get0_cert(store));
  peer->verdict = error;
  peer->refused = refused;
  STACK_OF(X509)* certs = X509_STORE_CTX_get0_chain(store);
  for (int i = 0; i < sk_X509_num(certs); i++) {
    X509* cert = sk_X509_value(certs, i);
    if (error == X509_V_OK) peer->deadline = std::min(peer->deadline, deadlineOf(store, cert));
    if (i > 0) appendDer(peer->issuers, cert);
  }
  STACK_OF(X509)* sent = X509_STORE_CTX_get0_untrusted(store);
  for (int i = 1; i < sk_X509_num(sent); i++) peer->sent.push_back(share(sk_X509_value(sent, i)));
  presented_ = std::move(peer);
  verifiedAnew_ = true;
}

bool Admission::recall(X509_STORE_CTX* store) {
  if (!std::exchange(suspended_, false) || !presented_) return false;
  X509_STORE_CTX_set0_verified_chain(store, toStack(chain(Stage::Presented)).release());
  X509_STORE_CTX_set_error(store, SSL_get_verify_result(connection_.ssl()));
  return true;
}

void Admission::refuse() {
  if (!presented_) presented_ = std::make_unique<Peer>();
  presented_->refused = true;
}

bool Admission::usedPsk() const {
  SSL* ssl = connection_.ssl();
  if (!connection_.pskOffered) return false;
  if (SSL_version(ssl) == TLS1_3_VERSION) return !settled_ && SSL_session_reused(ssl);
  return SSL_CIPHER_get_auth_nid(SSL_get_current_cipher(ssl)) == NID_auth_psk;
}

void Admission::settle() {
  SSL* ssl = connection_.ssl();
  SSL_SESSION* session = SSL_get_session(ssl);
  X509* cert = SSL_SESSION_get0_peer(session);
  bool afterHandshake = settled_ && SSL_version(ssl) == TLS1_3_VERSION;
  bool resumed = SSL_session_reused(ssl) && !afterHandshake && (cert || SessionRecord::read(session));

  // What was presented counts only if it is the certificate that this handshake proved.
  bool current = cert && presented_ && presented_->leaf && X509_cmp(cert, presented_->leaf.get()) == 0;
  if (resumed) {
    if (!current || SSL_is_server(ssl) || settled_) presentSession(session);
  } else if (!current || !verifiedAnew_) {
    presented_.reset();
    if (!cert && usedPsk()) {
      presented_ = std::make_unique<Peer>();
      presented_->verdict = X509_V_OK;
      // Only the callback knows whether the key is still good, and resuming would not ask it.
      presented_->deadline = 0;
    }
  }
  const Peer* peer = presented_.get();
  (settled_ ? successor_.emplace() : proven_) = std::move(presented_);
  settled_ = true;
  verifiedAnew_ = false;

  // A session without a certificate needs a record too wherever it could be mistaken for a pre-shared key.
  bool needsRecord = peer || afterHandshake || !SSL_is_server(ssl) || SSL_get_verify_mode(ssl) != SSL_VERIFY_NONE ||
                     connection_.wants(Hook::pskServer);
  if (!resumed && needsRecord) writeRecord(session, peer, afterHandshake);
  if (SSL_is_server(ssl) && connection_.echStage != EchStage::Unused) ech::beforeTickets(connection_);
}

void Admission::writeRecord(SSL_SESSION* session, const Peer* peer, bool afterHandshake) const {
  SSL* ssl = connection_.ssl();
  SessionRecord record{kNoCertificate, INT64_MAX, policyDigest(), {}};
  if (peer) {
    bool fits = peer->issuers.size() <= kMaxRecordedIssuers;
    record.verdict = peer->verdict;
    record.deadline = fits && !peer->refused ? peer->deadline : 0;
    if (fits) record.issuers = peer->issuers;
  }
  // A demand made after the hello comes from a callback that a resumed handshake skips.
  if (SSL_is_server(ssl) && !afterHandshake && SSL_get_verify_mode(ssl) != modeAtHello_) record.deadline = 0;
  record.write(session);
  // OpenSSL's own cache resumes without asking mayResume(), but never a session of another id context.
  constexpr uint8_t kRetired[] = {0};
  if (SSL_is_server(ssl) && record.deadline == 0) check(SSL_SESSION_set1_id_context(session, kRetired, 1));
}

void Admission::adoptSuccessor() {
  if (successor_) proven_ = std::move(*successor_);
  successor_.reset();
}

int Admission::verdict(Stage stage) const {
  const Peer* known = peer(stage);
  if (!known) return kNoCertificate;
  if (known->verdict != X509_V_OK) return known->verdict;
  int error = known->leaf && !policy.host.empty() ? checkHost(known->leaf.get(), policy.host) : X509_V_OK;
  return error == X509_V_OK && known->refused ? X509_V_ERR_APPLICATION_VERIFICATION : error;
}

const Admission::Peer* Admission::latest() const {
  // The session that a client offers says nothing of this server until it has been resumed.
  if (presented_ && !presented_->fromSession) return presented_.get();
  return (successor_ ? *successor_ : proven_).get();
}

Admission::Shown Admission::shown() const {
  const Peer* peer = latest();
  if (!peer) return {};
  if (peer->fromSession) return {peer->leaf.get(), peer->issuers, true};
  Bytes issuers;
  for (const CertPtr& cert : peer->sent) appendDer(issuers, cert.get());
  return {peer->leaf.get(), std::move(issuers), false};
}

std::vector<CertPtr> Admission::chain(Stage stage) const {
  std::vector<CertPtr> certs;
  if (!leaf(stage)) return certs;
  certs.push_back(share(leaf(stage)));
  ByteView issuers = peer(stage)->issuers;
  while (CertPtr issuer = decodeDer<CertPtr>(d2i_X509, issuers)) certs.push_back(std::move(issuer));
  return certs;
}

}  // namespace libssl
