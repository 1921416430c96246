// Decryption that tells a wrong passphrase from damage. OpenSSL goes by the padding, which one wrong passphrase in 256
// gets right and any damage to the last block gets wrong. Here the plaintext decides.
#pragma once

#include "ssl/credentials/block.h"
#include "ssl/credentials/unlocker.h"

namespace libssl::credentials {

// Both return the DER inside, or no value for a wrong passphrase, and throw for damage.

// PKCS#5 and PKCS#12 schemes. For the latter, a null passphrase differs from an empty one.
std::optional<Secret> decrypt(const X509_ALGOR* scheme, ByteView ciphertext, ByteView passphrase, Unlocker& unlocker);
// A block with a DEK-Info header. No value also where there is no passphrase.
std::optional<Secret> decrypt(const Block& block, Unlocker& unlocker);

// Never null, even when empty.
inline ByteView asPassphrase(const Secret& secret) { return secret.empty() ? ByteView("", 0) : ByteView(secret); }

}  // namespace libssl::credentials
