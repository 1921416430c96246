// Certificates in the form that OpenSSL takes them in.
#pragma once

#include <vector>

#include "ssl/failure.h"

namespace libssl {

inline CertStackPtr toStack(const std::vector<CertPtr>& certs, size_t from = 0) {
  CertStackPtr stack(check(sk_X509_new_null()));
  for (size_t i = from; i < certs.size(); i++) check(X509_add_cert(stack.get(), certs[i].get(), X509_ADD_FLAG_UP_REF));
  return stack;
}

}  // namespace libssl
