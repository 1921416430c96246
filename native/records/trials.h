// What the running libssl does with records where neither a call nor its version tells. Each answer comes from a
// conversation in memory, once for the process.
#pragma once

#include <cstdint>

#include "records/violation.h"

namespace libssl::records {

// The system's configuration can have every context pad. True if the trial fails, too.
bool libraryMayPad();

// How libssl refuses a header that is not valid. Which of several faults it names has changed in patch releases.
Violation refusalOf(const uint8_t* header);

}  // namespace libssl::records
