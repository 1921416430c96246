// Whether one trust would admit certificates that another checks against a CRL.
#pragma once

#include "ssl/trust.h"

namespace libssl {

// True if `other` has a CRL whose signer `trust` still takes, and `trust` neither has one of that signer nor demands
// it.
bool lacksCrlOf(const Trust& trust, const Trust& other);

}  // namespace libssl
