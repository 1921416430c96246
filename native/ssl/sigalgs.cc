#include "ssl/sigalgs.h"

namespace libssl {

std::vector<Sigalg> sharedSigalgsOf(SSL* ssl) {
  std::vector<Sigalg> shared(SSL_get_shared_sigalgs(ssl, 0, nullptr, nullptr, nullptr, nullptr, nullptr));
  for (size_t i = 0; i < shared.size(); i++) {
    int signature = NID_undef, hash = NID_undef;
    SSL_get_shared_sigalgs(ssl, i, &signature, &hash, nullptr, nullptr, nullptr);
    shared[i] = {static_cast<uint16_t>(signature), static_cast<uint16_t>(hash)};
  }
  return shared;
}

}  // namespace libssl
