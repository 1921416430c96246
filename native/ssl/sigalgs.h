// The signature algorithms that both sides have, in a form that can outlive the SSL.
#pragma once

#include <vector>

#include "ssl/openssl.h"

namespace libssl {

// Both are NIDs.
struct Sigalg {
  uint16_t signature, hash;
};

std::vector<Sigalg> sharedSigalgsOf(SSL* ssl);

}  // namespace libssl
