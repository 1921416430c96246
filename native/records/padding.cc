#include "records/padding.h"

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

}  // namespace

bool libraryMayPad() {
  static const bool bare = writesBareRecords();
  return !bare;
}

}  // namespace libssl::records
