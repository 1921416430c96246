#include "records/trials.h"

#include <algorithm>
#include <map>
#include <mutex>

#include "records/traffic_key.h"
#include "ssl/rehearsal.h"

namespace libssl::records {
namespace {

bool writesBareRecords() {
  CleanQueue queue;
  try {
    Rehearsal rehearsal;
    rehearsal.converse();
    SSL* server = rehearsal.server();
    const auto sends = [&](size_t content, auto operation) {
      const uint64_t before = BIO_number_written(SSL_get_wbio(server));
      operation();
      return BIO_number_written(SSL_get_wbio(server)) - before == content + kOverhead;
    };
    // No size of block divides two sizes in a row. Alerts and handshake messages can have a size of their own.
    return sends(1, [&] { SSL_write(server, "x", 1); }) && sends(2, [&] { SSL_write(server, "xx", 2); }) &&
           sends(2, [&] { SSL_shutdown(server); });
  } catch (const Failure&) {
    return false;
  }
}

using Header = std::array<uint8_t, kHeaderSize>;

// One header for each set of faults that any version tells apart, so that peers can cause only 31 trials.
Header typicalOf(const uint8_t* header) {
  const uint8_t type = header[0] == SSL3_RT_APPLICATION_DATA ? SSL3_RT_APPLICATION_DATA : SSL3_RT_HANDSHAKE;
  int version = header[1] << 8 | header[2];
  if (version != TLS1_2_VERSION && version != SSL2_VERSION)
    version = header[1] == SSL3_VERSION_MAJOR ? TLS1_VERSION : 0;
  // The protocol's limit, then what libssl's buffer holds with either of its two allowances for alignment.
  constexpr size_t kBuffer = SSL3_RT_MAX_PLAIN_LENGTH + SSL3_RT_MAX_ENCRYPTED_OVERHEAD;
  constexpr size_t kSizes[] = {SSL3_RT_MAX_TLS13_ENCRYPTED_LENGTH, kBuffer + 3, kBuffer + 7, UINT16_MAX};
  const size_t size = *std::lower_bound(std::begin(kSizes), std::end(kSizes), bodySizeOf(header));
  return {type, uint8_t(version >> 8), uint8_t(version), uint8_t(size >> 8), uint8_t(size)};
}

// The reason with which the next read fails, or 0.
int failureOfRead(SSL* ssl) {
  CleanQueue queue;
  char byte;
  SSL_read(ssl, &byte, 1);
  return ERR_GET_LIB(ERR_peek_error()) == ERR_LIB_SSL ? ERR_GET_REASON(ERR_peek_error()) : 0;
}

Violation tryHeader(const Header& header) {
  CleanQueue queue;
  try {
    Rehearsal rehearsal;
    rehearsal.converse();
    check(SSL_is_init_finished(rehearsal.server()));
    check(BIO_write(SSL_get_wbio(rehearsal.client()), header.data(), header.size()));
    const int reason = failureOfRead(rehearsal.server());
    const int alert = failureOfRead(rehearsal.client()) - SSL_AD_REASON_OFFSET;
    check(reason != 0 && alert > 0 && alert <= UINT8_MAX);
    return {alert, reason};
  } catch (const Failure&) {
    if (bodySizeOf(header.data()) > SSL3_RT_MAX_TLS13_ENCRYPTED_LENGTH) {
      return {SSL_AD_RECORD_OVERFLOW, SSL_R_ENCRYPTED_LENGTH_TOO_LONG};
    }
    return {SSL_AD_UNEXPECTED_MESSAGE, SSL_R_BAD_RECORD_TYPE};
  }
}

}  // namespace

bool libraryMayPad() {
  static const bool bare = writesBareRecords();
  return !bare;
}

Violation refusalOf(const uint8_t* header) {
  // Never destroyed, as a worker can come here while the process exits.
  static auto& mutex = *new std::mutex();
  static auto& known = *new std::map<Header, Violation>();
  const Header typical = typicalOf(header);
  std::lock_guard lock(mutex);
  const auto found = known.find(typical);
  return found != known.end() ? found->second : known.emplace(typical, tryHeader(typical)).first->second;
}

}  // namespace libssl::records
