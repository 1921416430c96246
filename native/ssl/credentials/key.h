// Private keys and parameters, from DER.
#pragma once

#include "ssl/credentials/block.h"
#include "ssl/credentials/unlocker.h"

namespace libssl::credentials {

// From a block of any private-key kind, encrypted or not.
KeyPtr readKey(const Block& block, Unlocker& unlocker);
KeyPtr decodePlainKey(ByteView input);
KeyPtr decodeDhParameters(const Block& block);

}  // namespace libssl::credentials
