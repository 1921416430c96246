// Puts certificates in the order that TLS sends them. This arranges; only verification checks a signature.
#pragma once

#include <vector>

#include "ssl/openssl.h"

namespace libssl::credentials {

// The leaf is the certificate of `key`, or without a key the likeliest one. `certs` is not empty.
std::vector<CertPtr> orderChain(std::vector<CertPtr> certs, const EVP_PKEY* key = nullptr);

}  // namespace libssl::credentials
