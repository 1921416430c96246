#include "records/writer.h"

namespace libssl::records {
namespace {

// RFC 8446 section 5.5 allows an AES-GCM key 2^24.5 full records, and ChaCha20-Poly1305 more.
constexpr uint64_t kRecordsPerKey = 1 << 24;
constexpr int kMinFragment = 512;

}  // namespace

bool Writer::setMaxFragment(int size) {
  if (size < kMinFragment || size > SSL3_RT_MAX_PLAIN_LENGTH) return false;
  maxFragment_ = size;
  return true;
}

uint8_t* Writer::seal(uint8_t type, ByteView content, uint8_t* into) {
  key_.seal(type, content, into);
  return into + content.size + kOverhead;
}

uint8_t* Writer::write(ByteView data, uint8_t* into) {
  while (!data.empty()) {
    if (owesKeyUpdate_ || key_.sequence() >= kRecordsPerKey) into = updateKey(false, into);
    const ByteView fragment = data.first(maxFragment_);
    into = seal(SSL3_RT_APPLICATION_DATA, fragment, into);
    data = data.from(fragment.size);
  }
  return into;
}

uint8_t* Writer::updateKey(bool requestPeer, uint8_t* into) {
  // Only an update that asks for none in return is an answer.
  if (requestPeer && owesKeyUpdate_) into = updateKey(false, into);
  const uint8_t message[] = {SSL3_MT_KEY_UPDATE, 0, 0, 1, requestPeer};
  into = seal(SSL3_RT_HANDSHAKE, {message, sizeof message}, into);
  key_.update();
  owesKeyUpdate_ = false;
  return into;
}

uint8_t* Writer::alert(uint8_t description, uint8_t* into) {
  const uint8_t level = description == SSL_AD_CLOSE_NOTIFY ? SSL3_AL_WARNING : SSL3_AL_FATAL;
  const uint8_t message[] = {level, description};
  return seal(SSL3_RT_ALERT, {message, sizeof message}, into);
}

}  // namespace libssl::records
