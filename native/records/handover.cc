#include "records/handover.h"

#include <algorithm>
#include <utility>

#include "records/trials.h"

namespace libssl::records {
namespace {

bool decodeHex(std::string_view hex, HashSized& into) {
  if (hex.empty() || hex.size() % 2 || hex.size() > 2 * into.size()) return false;
  for (size_t i = 0; i < hex.size(); i += 2) {
    const int high = OPENSSL_hexchar2int(hex[i]), low = OPENSSL_hexchar2int(hex[i + 1]);
    if (high < 0 || low < 0) return false;
    into[i / 2] = high << 4 | low;
  }
  return true;
}

bool isAtRest(SSL* ssl) {
  return SSL_is_init_finished(ssl) && !SSL_has_pending(ssl) && SSL_get_key_update_type(ssl) == SSL_KEY_UPDATE_NONE &&
         !(SSL_get_shutdown(ssl) & SSL_RECEIVED_SHUTDOWN);
}

bool isWatched(const Connection& connection) {
  return connection.traced || ((connection.hooks | connection.context->hooks) & (bit(Hook::msg) | bit(Hook::info)));
}

bool framesOtherwise(SSL* ssl) {
  const int limit = SSL_SESSION_get_max_fragment_length(SSL_get_session(ssl));
  const bool limited = limit >= TLSEXT_max_fragment_length_512 && limit <= TLSEXT_max_fragment_length_4096;
  return limited || SSL_get_quiet_shutdown(ssl) || libraryMayPad();
}

}  // namespace

// A line is a label, the client's random and the secret, with a space between them.
void Handover::noteSecret(std::string_view line) {
  const std::string_view label = line.substr(0, line.find(' ')), hex = line.substr(line.rfind(' ') + 1);
  const auto take = [&](HashSized& into, bool& has) { spoilt_ |= std::exchange(has, true) || !decodeHex(hex, into); };
  if (label == "CLIENT_TRAFFIC_SECRET_0") take(reading.secret, hasReading_);
  if (label == "SERVER_TRAFFIC_SECRET_0") take(writing.secret, hasWriting_);
  if (label == "EXPORTER_SECRET") take(exporterSecret, hasExporter_);
}

// libssl flushes its flight before it changes keys. Tickets pass through a buffer, which can cut a record anywhere.
void Handover::noteWritten(ByteView ciphertext) {
  while (hasWriting_ && !ciphertext.empty()) {
    if (bodyLeft_ > 0) {
      const size_t size = std::min(bodyLeft_, ciphertext.size);
      bodyLeft_ -= size;
      ciphertext = ciphertext.from(size);
      continue;
    }
    header_[headerSize_++] = ciphertext.data[0];
    ciphertext = ciphertext.from(1);
    if (headerSize_ < kHeaderSize) continue;
    spoilt_ |= header_[0] != SSL3_RT_APPLICATION_DATA;
    bodyLeft_ = bodySizeOf(header_.data());
    headerSize_ = 0;
    writing.sequence++;
  }
}

bool Handover::isComplete() const {
  return hasReading_ && hasWriting_ && hasExporter_ && !spoilt_ && headerSize_ == 0 && bodyLeft_ == 0;
}

std::optional<Suite> Handover::suiteFor(const Connection& connection) const {
  SSL* ssl = connection.ssl();
  if (!isComplete() || connection.failed() || connection.busy()) return {};
  if (!SSL_is_server(ssl) || SSL_version(ssl) != TLS1_3_VERSION || !isAtRest(ssl) || isWatched(connection)) return {};
  std::optional<Suite> suite = Suite::fetch(SSL_CIPHER_get_protocol_id(SSL_get_current_cipher(ssl)));
  if (!suite || suite->isFips() || suite->runsOnEngine() || framesOtherwise(ssl)) return {};
  return suite;
}

}  // namespace libssl::records
