#include "records/cipher_pool.h"

#include "ssl/failure.h"

namespace libssl::records {

CipherPool::Slot& CipherPool::nextSlot() {
  if (!vacant_.empty()) {
    Slot& slot = *vacant_.back();
    vacant_.pop_back();
    return slot;
  }
  if (slots_.size() == kMaxSlots) return slots_[victim_++ % kMaxSlots];
  // So that ending a lease allocates nothing.
  vacant_.reserve(kMaxSlots);
  return slots_.emplace_back(Slot{decltype(Slot::context)(check(EVP_CIPHER_CTX_new()))});
}

void CipherPool::Lease::begin(const EVP_CIPHER* cipher, const uint8_t* key, bool sealing) {
  Slot& slot = pool_.nextSlot();
  if (slot.holder) slot.holder->slot_ = nullptr;
  slot.holder = this;
  slot_ = &slot;
  // Naming the cipher would have the context made anew. The key takes the place of the last one either way.
  bool sameCipher = EVP_CIPHER_CTX_get0_cipher(slot.context.get()) == cipher;
  if (EVP_CipherInit_ex2(slot.context.get(), sameCipher ? nullptr : cipher, key, nullptr, sealing, nullptr) > 0) return;
  end();
  throw Failure();
}

void CipherPool::Lease::end() {
  if (!slot_) return;
  EVP_CIPHER_CTX_reset(slot_->context.get());
  slot_->holder = nullptr;
  pool_.vacant_.push_back(slot_);
  slot_ = nullptr;
}

}  // namespace libssl::records
