// Keyed cipher contexts for the keys that are in use. One takes over a kilobyte, which is more than all else that an
// idle connection needs, while keying one costs about as much as a small record. For one thread.
#pragma once

#include <deque>

#include "ssl/bytes.h"

namespace libssl::records {

class CipherPool {
  struct Slot;

 public:
  // A key's hold on a context, which the pool can take back whenever another key asks for one.
  class Lease {
   public:
    explicit Lease(CipherPool& pool) : pool_(pool) {}
    Lease(const Lease&) = delete;
    Lease& operator=(const Lease&) = delete;
    ~Lease() { end(); }

    // The arguments must stay the same until end().
    EVP_CIPHER_CTX* context(const EVP_CIPHER* cipher, const uint8_t* key, bool sealing) {
      if (!slot_) begin(cipher, key, sealing);
      return slot_->context.get();
    }
    // Wipes the key from the context.
    void end();

   private:
    void begin(const EVP_CIPHER* cipher, const uint8_t* key, bool sealing);

    CipherPool& pool_;
    Slot* slot_ = nullptr;
  };

 private:
  static constexpr size_t kMaxSlots = 512;

  struct Slot {
    Owner<EVP_CIPHER_CTX, EVP_CIPHER_CTX_free> context;
    Lease* holder = nullptr;
  };

  Slot& nextSlot();

  std::deque<Slot> slots_;
  std::vector<Slot*> vacant_;
  size_t victim_ = 0;
};

}  // namespace libssl::records
