// The protection of one direction's records: RFC 8446 sections 5.2, 5.3, 7.2 and 7.3.
#pragma once

#include "records/cipher_pool.h"
#include "records/suite.h"

namespace libssl::records {

constexpr size_t kHeaderSize = SSL3_RT_HEADER_LENGTH;
constexpr size_t kTagSize = 16;
// What a record without padding adds to its content: the header, the inner type and the tag.
constexpr size_t kOverhead = kHeaderSize + 1 + kTagSize;

// The length that a record's header gives.
inline size_t bodySizeOf(const uint8_t* header) { return header[3] << 8 | header[4]; }

// Where a direction stands.
struct Position {
  HashSized secret;
  // Of the next record.
  uint64_t sequence = 0;
};

// One object either seals or opens. Each call uses up a sequence number, even if it fails.
class TrafficKey {
 public:
  // The suite and the pool must outlive it.
  TrafficKey(const Suite& suite, CipherPool& pool, const Position& start);

  uint64_t sequence() const { return position_.sequence; }
  // Moves on to the next generation of the secret.
  void update();

  // Writes a record of `content.size + kOverhead` bytes.
  void seal(uint8_t type, ByteView content, uint8_t* record);
  // Gives the size of the inner plaintext, which is the body less the tag. Nothing if the record is not authentic.
  std::optional<size_t> open(ByteView record, uint8_t* into);

 private:
  void deriveKey(const HashSized& secret);
  EVP_CIPHER_CTX* beginRecord(const uint8_t* header, bool sealing);

  const Suite& suite_;
  CipherPool::Lease lease_;
  Position position_;
  Wiped<32> key_;
  Wiped<12> iv_;
};

}  // namespace libssl::records
