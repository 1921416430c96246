#pragma once

#include "ssl/call.h"

namespace libssl::io {

void bindIo(Exports out);

}  // namespace libssl::io
