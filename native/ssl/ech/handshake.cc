#include "ssl/ech/handshake.h"

#include "ssl/newer.h"

namespace libssl::ech {
namespace {

// A ticket comes back inside the encrypted hello, and OpenSSL fails a connection in which that is above 1500 bytes. The
// rest is for a padded name of any length and the other fields.
constexpr size_t kMaxTicket = 900;
// What sealing adds to a session: the key's name, an IV, padding and a MAC, and the fields that a ticket is given last.
constexpr size_t kTicketOverhead = 128;

struct Status {
  bool accepted = false;
  std::string publicName;
};

#if LIBSSL_HAS_ECH

Status statusOf(SSL* ssl) {
  // Some ordinary outcomes leave an error in the queue.
  KeptQueue kept;
  char* inner = nullptr;
  char* outer = nullptr;
  int status = SSL_ech_get1_status(ssl, &inner, &outer);
  Owner<char, freeMemory> innerName(inner), outerName(outer);
  // "Bad name" stands for any error in the peer's chain, which is judged elsewhere.
  return {status == SSL_ECH_STATUS_SUCCESS || status == SSL_ECH_STATUS_BAD_NAME, outer ? outer : ""};
}

bool isRejection(unsigned long error) {
  return ERR_GET_LIB(error) == ERR_LIB_SSL && ERR_GET_REASON(error) == SSL_R_ECH_REQUIRED;
}

Bytes receivedList(SSL* ssl) {
  KeptQueue kept;
  uint8_t* data = nullptr;
  size_t size = 0;
  bool usable = SSL_ech_get1_retry_config(ssl, &data, &size) == 1;
  Owner<uint8_t, freeMemory> list(data);
  return usable && list ? Bytes(data, data + size) : Bytes();
}

#else

Status statusOf(SSL*) { return {}; }
bool isRejection(unsigned long) { return false; }
Bytes receivedList(SSL*) { return {}; }

#endif

Failure unverified(const std::string& publicName, const std::string& cause) {
  return Failure(
      "ERR_TLS_ECH_REJECTION_UNVERIFIED",
      "The server rejected Encrypted Client Hello, and did not prove that it is " + publicName + ": " + cause);
}

int forgiveMissingCrl(int ok, X509_STORE_CTX* store) {
  return ok ||
         (!X509_STORE_CTX_get0_parent_ctx(store) && X509_STORE_CTX_get_error(store) == X509_V_ERR_UNABLE_TO_GET_CRL);
}

size_t offeredTicketSize(SSL* ssl) {
  ByteView ticket;
  if (SSL_SESSION* session = SSL_get_session(ssl)) SSL_SESSION_get0_ticket(session, &ticket.data, &ticket.size);
  return ticket.size;
}

// Otherwise a ticket is only an id.
bool sealsSessions(SSL* ssl) {
  const uint64_t options = SSL_get_options(ssl);
  return !(options & SSL_OP_NO_TICKET) && (SSL_get_max_early_data(ssl) == 0 || options & SSL_OP_NO_ANTI_REPLAY);
}

void appendNumber(Bytes& to, size_t number, size_t width) {
  while (width--) to.push_back(number >> 8 * width);
}

void appendVector(Bytes& to, ByteView contents, size_t lengthWidth) {
  appendNumber(to, contents.size, lengthWidth);
  to.insert(to.end(), contents.begin(), contents.end());
}

Bytes knownExtensions(SSL* ssl) {
  int* found = nullptr;
  size_t count = 0;
  check(SSL_client_hello_get1_extensions_present(ssl, &found, &count));
  Owner<int, freeMemory> types(found);
  Bytes extensions;
  for (size_t i = 0; i < count; i++) {
    ByteView contents;
    check(SSL_client_hello_get0_ext(ssl, found[i], &contents.data, &contents.size));
    appendNumber(extensions, found[i], 2);
    appendVector(extensions, contents, 2);
  }
  return extensions;
}

}  // namespace

bool isAccepted(const Connection& connection) {
  return connection.echStage == EchStage::Accepted || statusOf(connection.ssl()).accepted;
}

void beforeStep(Connection& connection) {
  SSL* ssl = connection.ssl();
  if (!SSL_in_before(ssl) || SSL_is_server(ssl)) return;
  // OpenSSL would let a server that resumes a TLS 1.2 session pass over the offer.
  check(SSL_set_min_proto_version(ssl, TLS1_3_VERSION));
  if (offeredTicketSize(ssl) > kMaxTicket) check(SSL_set_session(ssl, nullptr));
}

void beforeTickets(Connection& connection) {
  SSL* ssl = connection.ssl();
  if (!isAccepted(connection) || !sealsSessions(ssl)) return;
  if (i2d_SSL_SESSION(SSL_get_session(ssl), nullptr) + kTicketOverhead > kMaxTicket) check(SSL_set_num_tickets(ssl, 0));
}

void afterStep(Connection& connection) {
  SSL* ssl = connection.ssl();
  if (connection.echStage == EchStage::Accepted || SSL_is_server(ssl)) return;
  bool rejected = isRejection(ERR_peek_error());
  if (!rejected && !SSL_is_init_finished(ssl)) return;
  const Status status = statusOf(ssl);
  if (status.accepted && !rejected) {
    connection.echStage = EchStage::Accepted;
  } else if (connection.echStage == EchStage::PublicNamePresented) {
    // After the certificate, OpenSSL reports a rejection only once the server's signature and Finished have passed.
    connection.echStage = EchStage::Rejected;
    connection.fail(Failure("ERR_TLS_ECH_REJECTED",
                            "The server, which is " + status.publicName + ", rejected Encrypted Client Hello"));
  } else {
    connection.fail(unverified(status.publicName, "the handshake ended before its certificate"));
  }
}

void verifyPublicName(Connection& connection, X509_STORE_CTX* store) {
  // In any other mode OpenSSL would go on after a refusal.
  SSL_set_verify(connection.ssl(), SSL_VERIFY_PEER, nullptr);
  const std::string name = statusOf(connection.ssl()).publicName;
  check(!name.empty());
  X509_VERIFY_PARAM* parameters = X509_STORE_CTX_get0_param(store);
  check(X509_VERIFY_PARAM_set1_ip(parameters, nullptr, 0));
  check(X509_VERIFY_PARAM_set1_host(parameters, name.data(), name.size()));
  X509_VERIFY_PARAM_set_hostflags(parameters, X509_CHECK_FLAG_NO_PARTIAL_WILDCARDS);
  connection.trust->load();
  if (!connection.trust->requiresCrls()) X509_STORE_CTX_set_verify_cb(store, forgiveMissingCrl);
  if (X509_verify_cert(store) <= 0)
    throw unverified(name, X509_verify_cert_error_string(X509_STORE_CTX_get_error(store)));
  connection.echStage = EchStage::PublicNamePresented;
}

Bytes retryConfigList(const Connection& connection) {
  return connection.echStage == EchStage::Rejected ? receivedList(connection.ssl()) : Bytes();
}

Bytes innerHello(SSL* ssl) {
  const auto field = [&](size_t (*get)(SSL*, const uint8_t**)) {
    ByteView contents;
    contents.size = get(ssl, &contents.data);
    return contents;
  };
  Bytes body;
  appendNumber(body, SSL_client_hello_get0_legacy_version(ssl), 2);
  appendVector(body, field(SSL_client_hello_get0_random), 0);
  appendVector(body, field(SSL_client_hello_get0_session_id), 1);
  appendVector(body, field(SSL_client_hello_get0_ciphers), 2);
  appendVector(body, field(SSL_client_hello_get0_compression_methods), 1);
  appendVector(body, knownExtensions(ssl), 2);
  Bytes message{SSL3_MT_CLIENT_HELLO};
  appendVector(message, body, 3);
  return message;
}

}  // namespace libssl::ech
