// The algorithms of a TLS 1.3 cipher suite, and the derivations of RFC 8446 section 7 on them. All are the library's.
#pragma once

#include <array>
#include <optional>

#include "ssl/bytes.h"
#include "ssl/failure.h"

namespace libssl::records {

// Key material in place, which is wiped when it goes.
template <size_t kSize>
struct Wiped : std::array<uint8_t, kSize> {
  Wiped() : std::array<uint8_t, kSize>{} {}
  Wiped(const Wiped&) = default;
  Wiped& operator=(const Wiped&) = default;
  ~Wiped() { OPENSSL_cleanse(this->data(), kSize); }
};

// A suite uses the first hashSize() bytes.
using HashSized = Wiped<48>;

class Suite {
 public:
  // Fetches as libssl does for our contexts: from the default library context, with its default properties.
  // Nothing for a suite other than the two of AES-GCM and the one of ChaCha20-Poly1305.
  static std::optional<Suite> fetch(uint16_t id);

  const EVP_CIPHER* cipher() const { return cipher_.get(); }
  size_t keySize() const { return EVP_CIPHER_get_key_length(cipher()); }
  size_t hashSize() const { return EVP_MD_get_size(hash_.get()); }
  bool isFips() const;
  // An ENGINE has the cipher. It may rely on getting a record in one piece, as libssl gives it.
  bool runsOnEngine() const;

  // HKDF-Expand-Label.
  void expand(const HashSized& secret, std::string_view label, ByteView context, uint8_t* into, size_t size) const;
  // TLS-Exporter.
  Secret exportFrom(const HashSized& secret, std::string_view label, ByteView context, size_t size) const;

 private:
  HashSized digest(ByteView data) const;

  Owner<EVP_CIPHER, EVP_CIPHER_free> cipher_;
  Owner<EVP_MD, EVP_MD_free> hash_;
};

}  // namespace libssl::records
