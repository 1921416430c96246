// Encrypted Client Hello during a handshake. Call these only for a connection whose `echStage` is not `Unused`.
//
// A client whose offer is rejected talks to whoever holds the public name. That peer is never put to the application:
// its chain is checked here, only to learn whether its retry configurations can be believed, and the handshake fails.
#pragma once

#include "ssl/connection.h"

namespace libssl::ech {

// Whether the handshake goes by the inner hello, as far as it has come.
bool isAccepted(const Connection& connection);

// Around each operation that can move the handshake on. The second fails a client that was rejected.
void beforeStep(Connection& connection);
void afterStep(Connection& connection);
// On a server whose session is complete. Withholds tickets that would not fit into the client's next encrypted hello.
void beforeTickets(Connection& connection);

// In place of a rejected client's verification. Throws unless the chain is good for the public name.
void verifyPublicName(Connection& connection, X509_STORE_CTX* store);
// An ECHConfigList. Empty unless the server sent one, and has proved that it holds the public name.
Bytes retryConfigList(const Connection& connection);

// Inside the callback for a hello that was decrypted: the message, less the extensions that OpenSSL does not know.
Bytes innerHello(SSL* ssl);

}  // namespace libssl::ech
