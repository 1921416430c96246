// Functions that not every library has. `newer::SSL_x()` gives the function, or null if the running library has none.
#pragma once

#include "ssl/openssl.h"

namespace libssl::newer {

// A weak reference that our library leaves open is answered by the OpenSSL inside Node, which must never see our
// objects.
bool isInRunningLibrary(const void* function);

// The reference has a name of its own, so that it does not matter whether the headers declare the function. It takes
// nothing from a static library: binding.gyp asks for any function whose object file libssl itself does not need.
#define LIBSSL_NEWER(name, ...)                                                              \
  using name##_type = __VA_ARGS__;                                                           \
  extern "C" [[gnu::weak, gnu::visibility("default")]] name##_type name##_weak asm(#name);   \
  inline name##_type* name() {                                                               \
    static const bool ours = isInRunningLibrary(reinterpret_cast<const void*>(name##_weak)); \
    return ours ? name##_weak : nullptr;                                                     \
  }

// A build may leave this out.
LIBSSL_NEWER(SSL_trace, void(int sent, int version, int type, const void* data, size_t size, SSL*, void* bio))

// From 3.2.
LIBSSL_NEWER(SSL_CTX_set1_cert_comp_preference, int(SSL_CTX*, int* algorithms, size_t count))
LIBSSL_NEWER(SSL_set1_cert_comp_preference, int(SSL*, int* algorithms, size_t count))
LIBSSL_NEWER(SSL_get1_compressed_cert, size_t(SSL*, int algorithm, uint8_t** data, size_t* expanded))
LIBSSL_NEWER(SSL_set1_compressed_cert, int(SSL*, int algorithm, const uint8_t* data, size_t size, size_t expanded))
LIBSSL_NEWER(SSL_get0_group_name, const char*(SSL*))

}  // namespace libssl::newer

// An addon runs only on the major version of its headers, so what came with 4.0 can be called directly.
#if OPENSSL_VERSION_MAJOR >= 4 && !defined(OPENSSL_NO_ECH)
#define LIBSSL_HAS_ECH 1
#else
#define LIBSSL_HAS_ECH 0
#endif
