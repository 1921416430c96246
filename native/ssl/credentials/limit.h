// The credential size limit, whose accessors are in loader.h.
#pragma once

#include <cstddef>

namespace libssl::credentials {

void requireWithinLimit(size_t size);

}  // namespace libssl::credentials
