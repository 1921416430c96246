#pragma once

#include "ssl/call.h"

namespace libssl::io {

void bindIo(Exports out);
void bindAccepted(Exports out);
void bindDirect(Exports out);

}  // namespace libssl::io
