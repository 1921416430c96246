// What it takes to go on with a server's TLS 1.3 connection without libssl, gathered while libssl runs the handshake.
//
// libssl has no call that gives keys or sequence numbers. It logs each secret as it starts to use it, so the secrets
// come from the key log, and the sequence numbers from counting the records that pass afterwards.
#pragma once

#include "records/traffic_key.h"
#include "ssl/connection.h"

namespace libssl::records {

class Handover {
 public:
  void noteSecret(std::string_view keylogLine);
  void noteRead() { spoilt_ |= hasReading_; }
  void noteWritten(ByteView ciphertext);

  // Nothing unless the connection stands just after its handshake, and means the same without libssl.
  std::optional<Suite> suiteFor(const Connection& connection) const;

  Position reading, writing;
  HashSized exporterSecret;

 private:
  bool isComplete() const;

  // The record that is being written: as much as has come of its header, or else how much is to come of its body.
  std::array<uint8_t, kHeaderSize> header_{};
  size_t headerSize_ = 0;
  size_t bodyLeft_ = 0;
  bool hasReading_ = false;
  bool hasWriting_ = false;
  bool hasExporter_ = false;
  // Something has happened that the positions do not follow.
  bool spoilt_ = false;
};

}  // namespace libssl::records
