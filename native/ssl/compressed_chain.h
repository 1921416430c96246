// Compresses a server's chain once. The result lives on the certificate, so it serves every context and connection that
// has that certificate, and goes when they do.
#pragma once

#include <memory>

#include "ssl/connection.h"

namespace libssl::compression {

struct CompressedChain {
  // Empty if the chain is to be sent as it is: it did not get smaller, or OpenSSL will have an error to report.
  Bytes bytes;
  size_t expanded = 0;
};

// The Certificate message that the connection is about to send. Any thread may call this.
std::shared_ptr<const CompressedChain> compressedChain(Connection& connection, int algorithm);

// How many chains this process has compressed.
size_t chainsCompressed();

}  // namespace libssl::compression
