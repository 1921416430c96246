#include "ssl/early_data.h"

#include <algorithm>
#include <chrono>
#include <utility>

#include "ssl/alpn.h"
#include "ssl/connection.h"
#include "ssl/versions.h"
#include "ssl/written_hello.h"

// OpenSSL 3.4 deprecates the `long` time functions, which are exact on every 64-bit system.
#pragma GCC diagnostic ignored "-Wdeprecated-declarations"

namespace libssl {
namespace {

// Puts an empty memory BIO in place of one direction of the transport while it exists.
template <BIO* (*Get)(const SSL*), void (*Set)(SSL*, BIO*)>
class Detour {
 public:
  explicit Detour(SSL* ssl) : ssl_(ssl), transport_(share(Get(ssl))), memory_(check(BIO_new(BIO_s_mem()))) {
    Set(ssl_, share(memory_.get()).release());
  }
  ~Detour() { Set(ssl_, transport_.release()); }

  Bytes contents() const {
    char* data = nullptr;
    long size = BIO_get_mem_data(memory_.get(), &data);
    return Bytes(data, data + size);
  }

 private:
  SSL* ssl_;
  BioPtr transport_;
  BioPtr memory_;
};

using NoInput = Detour<SSL_get_rbio, SSL_set0_rbio>;
using OutputAside = Detour<SSL_get_wbio, SSL_set0_wbio>;

void freeCipherStack(STACK_OF(SSL_CIPHER) * ciphers) { sk_SSL_CIPHER_free(ciphers); }

// A client that does not speak TLS 1.3 offers none of its suites.
bool offersSuite(SSL* ssl, const SSL_CIPHER* suite) {
  Owner<STACK_OF(SSL_CIPHER), freeCipherStack> offered(SSL_get1_supported_ciphers(ssl));
  for (int i = 0; suite && i < sk_SSL_CIPHER_num(offered.get()); i++) {
    if (SSL_CIPHER_get_id(sk_SSL_CIPHER_value(offered.get(), i)) == SSL_CIPHER_get_id(suite)) return true;
  }
  return false;
}

bool offersProtocol(const Connection& connection, const SSL_SESSION* session) {
  ByteView agreed;
  SSL_SESSION_get0_alpn_selected(session, &agreed.data, &agreed.size);
  if (agreed.empty()) return true;
  const auto& offered = connection.alpnProtocols;
  return offered && anyProtocol(*offered, [&](ByteView name) { return name.text() == agreed.text(); });
}

// What can be known beforehand. OpenSSL would fail the connection over most of these.
bool mayCarry(const Connection& connection, const SSL_SESSION* session, size_t size) {
  // It would leave before the client knows whether its offer of ECH stands.
  if (connection.echStage != EchStage::Unused) return false;
  SSL* ssl = connection.ssl();
  const char* formerName = SSL_SESSION_get0_hostname(session);
  const char* name = SSL_get_servername(ssl, TLSEXT_NAMETYPE_host_name);
  // time() can still be in the second before the one that OpenSSL dated the session with.
  int64_t age = std::chrono::system_clock::to_time_t(std::chrono::system_clock::now()) - SSL_SESSION_get_time(session);
  return SSL_SESSION_is_resumable(session) && SSL_SESSION_get_protocol_version(session) == TLS1_3_VERSION &&
         SSL_SESSION_get_max_early_data(session) >= std::max<size_t>(size, 1) &&
         age <= static_cast<int64_t>(SSL_SESSION_get_ticket_lifetime_hint(session)) &&
         offersSuite(ssl, SSL_SESSION_get0_cipher(session)) && offersProtocol(connection, session) &&
         (!formerName || (name && std::string_view(name) == formerName));
}

// The keys come from the first identity, which can also be that of a pre-shared key from a callback.
bool carriesTicket(ByteView records, const SSL_SESSION* session) {
  ByteView ticket;
  if (session) SSL_SESSION_get0_ticket(session, &ticket.data, &ticket.size);
  WrittenHello hello(records);
  return !ticket.empty() && hello.offersEarlyData() && hello.firstIdentity().text() == ticket.text();
}

// SSL_clear does not end the early data, and going on with the handshake does.
void endEarlyData(Connection& connection) {
  NoInput input(connection.ssl());
  OutputAside output(connection.ssl());
  connection.perform([&] { return SSL_do_handshake(connection.ssl()); });
}

// The records of a hello that early data can follow. Otherwise nothing, and the connection is back at its start.
std::optional<Bytes> writeHelloAside(Connection& connection) {
  SSL* ssl = connection.ssl();
  NoInput input(ssl);
  OutputAside output(ssl);
  size_t written;
  int status = connection.perform([&] { return SSL_write_early_data(ssl, "", 0, &written); });
  Bytes records = output.contents();
  if (status == SSL_ERROR_NONE && carriesTicket(records, SSL_get_session(ssl))) return records;
  endEarlyData(connection);
  check(SSL_clear(ssl));
  return std::nullopt;
}

// The records leave with OpenSSL's next flush, ahead of what that is for, however little the transport takes at once.
void queue(SSL* ssl, ByteView records) {
  BioPtr buffer(check(BIO_new(BIO_f_buffer())));
  check(BIO_set_write_buffer_size(buffer.get(), records.size + SSL3_RT_MAX_PACKET_SIZE));
  BIO_push(buffer.get(), share(SSL_get_wbio(ssl)).release());
  check(BIO_write(buffer.get(), records.data, records.size));
  SSL_set0_wbio(ssl, buffer.release());
}

void removeQueue(SSL* ssl) {
  BIO* front = SSL_get_wbio(ssl);
  if (front && BIO_method_type(front) == BIO_TYPE_BUFFER) SSL_set0_wbio(ssl, share(BIO_next(front)).release());
}

int send(Connection& connection, ByteView data) {
  SSL* ssl = connection.ssl();
  size_t written;
  bool blocked = false;
  int status = connection.perform([&] {
    int result = SSL_write_early_data(ssl, data.data, data.size, &written);
    // OpenSSL 3.0 takes it for a failure when the flush of a buffer behind its own has to wait.
    blocked = result <= 0 && !ERR_peek_error() && SSL_want_write(ssl) && BIO_should_write(SSL_get_wbio(ssl));
    return blocked ? 1 : result;
  });
  return blocked ? SSL_ERROR_WANT_WRITE : status;
}

// A server pauses after a HelloRetryRequest as it does after its Finished message, but has keys only in the second
// case.
int writeAsServer(Connection& connection, ByteView data) {
  SSL* ssl = connection.ssl();
  uint8_t unused;
  if (versions::stateOf(ssl) == versions::State::EarlyData && SSL_get_finished(ssl, &unused, 0) == 0) {
    int status = connection.perform([&] { return SSL_do_handshake(ssl); });
    if (status != SSL_ERROR_NONE) return status;
  }
  return send(connection, data);
}

[[noreturn]] void throwMisuse(const char* message) {
  throw Failure("ERR_SSL_CALLED_A_FUNCTION_YOU_SHOULD_NOT_CALL", message);
}

}  // namespace

int EarlyDataWriter::write(Connection& connection, ByteView data) {
  // A connection that has failed only throws its error again.
  if (connection.failed()) return send(connection, data);
  bool isServer = SSL_is_server(connection.ssl());
  return connection.lastStatus = isServer ? writeAsServer(connection, data) : writeAsClient(connection, data);
}

int EarlyDataWriter::writeAsClient(Connection& connection, ByteView data) {
  SSL* ssl = connection.ssl();
  if (stage_ == Stage::Undecided ? !SSL_in_before(ssl) : SSL_is_init_finished(ssl)) {
    throwMisuse("Early data has to be a client's first operation");
  }
  if (stage_ == Stage::Undecided) {
    SSL_SESSION* session = SSL_get_session(ssl);
    if (!session) throwMisuse("Early data needs a session; call setSession() first");
    bool attempts = mayCarry(connection, session, data.size) && !std::exchange(attempted_, true);
    auto hello = attempts ? writeHelloAside(connection) : std::nullopt;
    if (hello) queue(ssl, *hello);
    stage_ = hello ? Stage::Sending : Stage::Greeting;
  }
  if (stage_ == Stage::Greeting) {
    // The caller does not expect to wait for the server here, as it would on a descriptor that blocks.
    NoInput input(ssl);
    if (connection.perform([&] { return SSL_connect(ssl); }) == SSL_ERROR_WANT_WRITE) return SSL_ERROR_WANT_WRITE;
    stage_ = Stage::Withheld;
  }
  if (stage_ == Stage::Withheld) return SSL_ERROR_NONE;

  // A read may have brought the server's answer, and with it the end of the early keys.
  bool unanswered = versions::stateOf(ssl) == versions::State::EarlyData;
  if (!unanswered && SSL_get_early_data_status(ssl) != SSL_EARLY_DATA_ACCEPTED) {
    bool mayYetAccept = SSL_session_reused(ssl) && SSL_in_init(ssl);
    return mayYetAccept ? SSL_ERROR_WANT_READ : SSL_ERROR_NONE;
  }
  int status = send(connection, data);
  if (status == SSL_ERROR_NONE) removeQueue(ssl);
  return status;
}

int EarlyDataWriter::status(const SSL* ssl) const {
  return stage_ == Stage::Withheld ? SSL_EARLY_DATA_REJECTED : SSL_get_early_data_status(ssl);
}

void EarlyDataWriter::reset(Connection& connection) {
  SSL* ssl = connection.ssl();
  bool unfinished = stage_ == Stage::Sending && versions::stateOf(ssl) == versions::State::EarlyData;
  if (unfinished && !connection.failed()) endEarlyData(connection);
  removeQueue(ssl);
  stage_ = Stage::Undecided;
}

}  // namespace libssl
