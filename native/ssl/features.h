// What the running library can do, found by asking it: a distribution may leave a feature out, or add one.
#pragma once

#include <vector>

#include "ssl/call.h"

namespace libssl {

namespace features {

// The numbers that RFC 8879 gives the algorithms which the library has.
const std::vector<int>& compressionAlgorithms();

}  // namespace features

void bindFeatures(Exports& out);

}  // namespace libssl
