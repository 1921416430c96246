// SHA-256 over a list of fields, each framed so that no two lists share a digest.
// Session tickets hold these digests, so the framing is part of a stored format.
#pragma once

#include <array>

#include "ssl/bytes.h"
#include "ssl/failure.h"

namespace libssl {

using Digest = std::array<uint8_t, 32>;

class Hasher {
 public:
  Hasher() : state_(check(EVP_MD_CTX_new())) {
    static EVP_MD* const sha256 = EVP_MD_fetch(nullptr, "SHA2-256", nullptr);
    check(EVP_DigestInit_ex(state_.get(), sha256, nullptr));
  }

  Hasher& number(uint64_t value) {
    uint8_t bigEndian[8];
    for (int i = 0; i < 8; i++) bigEndian[i] = static_cast<uint8_t>(value >> (56 - 8 * i));
    check(EVP_DigestUpdate(state_.get(), bigEndian, sizeof bigEndian));
    return *this;
  }

  Hasher& bytes(ByteView value) {
    number(value.size);
    check(EVP_DigestUpdate(state_.get(), value.data, value.size));
    return *this;
  }

  Digest finish() {
    Digest digest;
    check(EVP_DigestFinal_ex(state_.get(), digest.data(), nullptr));
    return digest;
  }

 private:
  Owner<EVP_MD_CTX, EVP_MD_CTX_free> state_;
};

}  // namespace libssl
