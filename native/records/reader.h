// A client's records on their way in, after the handshake: RFC 8446 sections 5, 4.6.3 and 6.
// It accepts what libssl accepts, and refuses the rest with the alert and the reason that libssl has for it.
#pragma once

#include "records/traffic_key.h"
#include "records/violation.h"

namespace libssl::records {

class Reader {
 public:
  // The largest record, padding included.
  static constexpr size_t kRoom = SSL3_RT_MAX_TLS13_ENCRYPTED_LENGTH;

  enum class Found {
    Nothing,  // It has taken all the input.
    Data,
    KeyUpdate,
    KeyUpdateRequest,  // The peer has changed its key, and wants ours changed too.
    MessageHeader,     // Only when `owesKeyUpdate`: another handshake message has begun.
    CloseNotify,
  };

  Reader(const Suite& suite, CipherPool& pool, const Position& start) : key_(suite, pool, start) {}

  // Takes records from the front of `input` until one has something to report. `into` has kRoom bytes, of which
  // Data is the first `size`. It throws a Violation for bad input. Do not call it again after that or CloseNotify.
  Found read(ByteView& input, uint8_t* into, size_t& size, bool owesKeyUpdate);
  // It has accepted the header of a handshake message, and has yet to see the rest.
  bool awaitsBody() const { return awaitsBody_; }

 private:
  struct Content {
    uint8_t type;
    ByteView bytes;
  };

  ByteView nextRecord(ByteView& input);
  bool gather(ByteView& input, size_t size);
  Content unwrap(ByteView record, uint8_t* into);
  Found onContent(Content content, bool owesKeyUpdate);
  Found onAlert(ByteView alert);
  Found onHandshake(ByteView fragment, bool owesKeyUpdate);

  TrafficKey key_;
  // A record that has come in pieces. It holds no memory otherwise.
  Bytes partial_;
  // The header of a handshake message, as far as it has come.
  std::array<uint8_t, SSL3_HM_HEADER_LENGTH> message_{};
  uint8_t messageSize_ = 0;
  bool awaitsBody_ = false;
  // Each counts a run of them.
  uint8_t emptyRecords_ = 0;
  uint8_t warnings_ = 0;
};

}  // namespace libssl::records
