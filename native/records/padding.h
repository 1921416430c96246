// Whether libssl pads its records. The system's configuration can have every context do so, and no call tells.
#pragma once

namespace libssl::records {

// Found out once, by a conversation in memory. True if that fails, too.
bool libraryMayPad();

}  // namespace libssl::records
