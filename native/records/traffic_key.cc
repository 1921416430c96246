#include "records/traffic_key.h"

#include <algorithm>

namespace libssl::records {
namespace {

// Up to this size, copying the content beside its type costs less than a second call of the cipher.
constexpr size_t kMaxCopied = 1024;

void transform(EVP_CIPHER_CTX* context, ByteView from, uint8_t* into) {
  int size = 0;
  check(EVP_CipherUpdate(context, into, &size, from.data, from.size) > 0 && static_cast<size_t>(size) == from.size);
}

}  // namespace

TrafficKey::TrafficKey(const Suite& suite, CipherPool& pool, const Position& start)
    : suite_(suite), lease_(pool), position_(start) {
  deriveKey(start.secret);
}

// If it fails nothing has changed, so the old key never meets a new count.
void TrafficKey::deriveKey(const HashSized& secret) {
  decltype(key_) key;
  decltype(iv_) iv;
  check(suite_.keySize() <= key.size());
  suite_.expand(secret, "key", {}, key.data(), suite_.keySize());
  suite_.expand(secret, "iv", {}, iv.data(), iv.size());
  lease_.end();
  key_ = key;
  iv_ = iv;
}

void TrafficKey::update() {
  Position next;
  suite_.expand(position_.secret, "traffic upd", {}, next.secret.data(), suite_.hashSize());
  deriveKey(next.secret);
  position_ = next;
}

EVP_CIPHER_CTX* TrafficKey::beginRecord(const uint8_t* header, bool sealing) {
  if (position_.sequence == UINT64_MAX) throw Failure("ERR_SSL_SEQUENCE_CTR_WRAPPED", "A key has no nonce left");
  const uint64_t sequence = position_.sequence++;
  std::array<uint8_t, 12> nonce = iv_;
  for (size_t i = 0; i < sizeof sequence; i++) nonce[nonce.size() - 1 - i] ^= static_cast<uint8_t>(sequence >> 8 * i);
  EVP_CIPHER_CTX* context = lease_.context(suite_.cipher(), key_.data(), sealing);
  check(EVP_CipherInit_ex2(context, nullptr, nullptr, nonce.data(), sealing, nullptr));
  int unused;
  check(EVP_CipherUpdate(context, nullptr, &unused, header, kHeaderSize));
  return context;
}

void TrafficKey::seal(uint8_t type, ByteView content, uint8_t* record) {
  const size_t bodySize = content.size + 1 + kTagSize;
  record[0] = SSL3_RT_APPLICATION_DATA;
  record[1] = TLS1_2_VERSION_MAJOR;
  record[2] = TLS1_2_VERSION_MINOR;
  record[3] = static_cast<uint8_t>(bodySize >> 8);
  record[4] = static_cast<uint8_t>(bodySize);
  EVP_CIPHER_CTX* context = beginRecord(record, true);

  uint8_t* body = record + kHeaderSize;
  uint8_t* tag = body + content.size + 1;
  if (content.size <= kMaxCopied) {
    *std::copy(content.begin(), content.end(), body) = type;
    transform(context, {body, content.size + 1}, body);
  } else {
    transform(context, content, body);
    transform(context, {&type, 1}, body + content.size);
  }
  int unused;
  check(EVP_CipherFinal_ex(context, tag, &unused));
  check(EVP_CIPHER_CTX_ctrl(context, EVP_CTRL_AEAD_GET_TAG, kTagSize, tag));
}

std::optional<size_t> TrafficKey::open(ByteView record, uint8_t* into) {
  if (record.size < kOverhead) return {};
  const ByteView sealed = record.from(kHeaderSize).first(record.size - kHeaderSize - kTagSize);
  EVP_CIPHER_CTX* context = beginRecord(record.data, false);
  // Not an OSSL_PARAM: an ENGINE's cipher would never see that, and may then accept any tag.
  check(EVP_CIPHER_CTX_ctrl(context, EVP_CTRL_AEAD_SET_TAG, kTagSize, const_cast<uint8_t*>(sealed.end())));
  transform(context, sealed, into);
  int unused;
  if (EVP_CipherFinal_ex(context, into + sealed.size, &unused) > 0) return sealed.size;
  OPENSSL_cleanse(into, sealed.size);
  return {};
}

}  // namespace libssl::records
