// A BIO over a descriptor that it never closes. Unlike OpenSSL's own, it never raises SIGPIPE.
#pragma once

#include "ssl/openssl.h"

namespace libssl {

BioPtr newDescriptorBio(int fd);

}  // namespace libssl
