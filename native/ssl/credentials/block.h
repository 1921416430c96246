// Splits an input of any accepted form into DER blocks, before anything is decoded or decrypted.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "ssl/credentials/der.h"

namespace libssl::credentials {

struct Block {
  Kind kind = Kind::Unknown;
  Secret der;
  // Set for a key that is encrypted in the old way, under a DEK-Info header; `der` is then ciphertext.
  std::optional<EVP_CIPHER_INFO> cipher;
  // Counted from 1, for messages.
  size_t number = 1;

  std::string name() const { return "Block " + std::to_string(number) + " of the input"; }
};

// Never empty.
std::vector<Block> splitBlocks(ByteView input);
// The PEM blocks of normalised text, if it has any.
std::vector<Block> splitPem(std::string_view text);

}  // namespace libssl::credentials
