// A server's records on their way out. It holds no bytes: each call writes whole records to the caller's memory.
#pragma once

#include "records/traffic_key.h"

namespace libssl::records {

class Writer {
 public:
  // Room for all that a call other than write() can give.
  static constexpr size_t kControlRoom = 2 * (kOverhead + SSL3_HM_HEADER_LENGTH + 1);

  Writer(const Suite& suite, CipherPool& pool, const Position& start) : key_(suite, pool, start) {}

  // False for a size that libssl would refuse.
  bool setMaxFragment(int size);
  // The peer has asked for a key update. It goes ahead of the next data.
  void oweKeyUpdate() { owesKeyUpdate_ = true; }
  bool owesKeyUpdate() const { return owesKeyUpdate_; }
  void forgetKeyUpdate() { owesKeyUpdate_ = false; }

  size_t roomFor(size_t size) const { return (size / maxFragment_ + 1) * (kOverhead + kControlRoom) + size; }
  // These give the end of what they have written.
  uint8_t* write(ByteView data, uint8_t* into);
  uint8_t* updateKey(bool requestPeer, uint8_t* into);
  uint8_t* alert(uint8_t description, uint8_t* into);

 private:
  uint8_t* seal(uint8_t type, ByteView content, uint8_t* into);

  TrafficKey key_;
  uint16_t maxFragment_ = SSL3_RT_MAX_PLAIN_LENGTH;
  bool owesKeyUpdate_ = false;
};

}  // namespace libssl::records
