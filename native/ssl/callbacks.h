// Every function that OpenSSL calls back. None lets an exception out, and each refuses if anything goes wrong.
#pragma once

#include "ssl/connection.h"

namespace libssl::callbacks {

// The callbacks that OpenSSL keeps only on the SSL_CTX. Each first checks whether its connection wants it.
void install(SSL_CTX* ctx);
void installKeylog(SSL_CTX* ctx);
// Brings the callbacks that have a cost of their own in line with the hooks.
void update(Context& context);
void update(Connection& connection);

// Verifies a chain against the connection's trust, running its verify callback. Gives an X509_V_ code.
int verifyChain(Connection& connection, X509_STORE_CTX* store, bool* refused = nullptr);
void announceSession(Connection& connection, SSL_SESSION* session);

}  // namespace libssl::callbacks
