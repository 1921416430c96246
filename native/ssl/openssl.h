// The one way in to OpenSSL's headers, and the owners of its objects.
#pragma once

#include <openssl/opensslconf.h>

// Node's bundled headers come first on node-gyp's include path unless binding.gyp removes them. They describe another
// build of OpenSSL, and only they are generated into per-architecture folders.
#if __has_include(<openssl/opensslconf_asm.h>) || __has_include(<openssl/opensslconf_no-asm.h>)
#error "Node's bundled OpenSSL headers are on the include path; node-libssl must be compiled against the system's."
#endif

#include <openssl/err.h>
#include <openssl/evp.h>
#include <openssl/pem.h>
#include <openssl/ssl.h>
#include <openssl/x509v3.h>

#include <memory>

#if OPENSSL_VERSION_NUMBER < 0x30000020L
#error "node-libssl needs OpenSSL 3.0.2 or later."
#endif

namespace libssl {

template <auto Free>
struct Deleter {
  template <typename T>
  void operator()(T* object) const {
    Free(object);
  }
};

template <typename T, auto Free>
using Owner = std::unique_ptr<T, Deleter<Free>>;

inline void freeCertStack(STACK_OF(X509) * stack) { sk_X509_pop_free(stack, X509_free); }
inline void freeNameStack(STACK_OF(X509_NAME) * stack) { sk_X509_NAME_pop_free(stack, X509_NAME_free); }
inline void freeMemory(void* memory) { OPENSSL_free(memory); }

using BioPtr = Owner<BIO, BIO_free_all>;
using CertPtr = Owner<X509, X509_free>;
using CertStackPtr = Owner<STACK_OF(X509), freeCertStack>;
using CrlPtr = Owner<X509_CRL, X509_CRL_free>;
using KeyPtr = Owner<EVP_PKEY, EVP_PKEY_free>;
using NameStackPtr = Owner<STACK_OF(X509_NAME), freeNameStack>;
using SessionPtr = Owner<SSL_SESSION, SSL_SESSION_free>;
using SslCtxPtr = Owner<SSL_CTX, SSL_CTX_free>;
using SslPtr = Owner<SSL, SSL_free>;
using StoreCtxPtr = Owner<X509_STORE_CTX, X509_STORE_CTX_free>;
using StorePtr = Owner<X509_STORE, X509_STORE_free>;

// A second owner of a reference-counted object. Null stays null.
inline CertPtr share(X509* cert) { return CertPtr(cert && X509_up_ref(cert) ? cert : nullptr); }
inline KeyPtr share(EVP_PKEY* key) { return KeyPtr(key && EVP_PKEY_up_ref(key) ? key : nullptr); }
inline BioPtr share(BIO* bio) { return BioPtr(bio && BIO_up_ref(bio) ? bio : nullptr); }
inline SessionPtr share(SSL_SESSION* session) {
  return SessionPtr(session && SSL_SESSION_up_ref(session) ? session : nullptr);
}

}  // namespace libssl
