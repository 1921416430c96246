// Certificates and CRLs in the form that OpenSSL takes and gives them in.
#pragma once

#include <vector>

#include "ssl/failure.h"

namespace libssl {

inline CertStackPtr toStack(const std::vector<CertPtr>& certs, size_t from = 0) {
  CertStackPtr stack(check(sk_X509_new_null()));
  for (size_t i = from; i < certs.size(); i++) check(X509_add_cert(stack.get(), certs[i].get(), X509_ADD_FLAG_UP_REF));
  return stack;
}

inline void freeCrlStack(STACK_OF(X509_CRL) * stack) { sk_X509_CRL_pop_free(stack, X509_CRL_free); }
using CrlStackPtr = Owner<STACK_OF(X509_CRL), freeCrlStack>;

// Null if the store has none from this issuer.
inline CrlStackPtr crlsOf(X509_STORE_CTX* store, const X509_NAME* issuer) {
  return CrlStackPtr(X509_STORE_CTX_get1_crls(store, issuer));
}

}  // namespace libssl
