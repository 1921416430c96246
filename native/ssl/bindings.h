// Each of these fills one object of the addon's exports; typings/ declares them.
#pragma once

#include "ssl/call.h"

namespace libssl {

void bindAdmission(Exports out);
void bindConnection(Exports out);
void bindConstants(Exports out);
void bindContext(Exports out);
void bindContextCopies(Exports& out);
void bindEch(Exports out);
void bindExData(Exports out);
void bindIdentity(Exports out);
void bindMemoryBio(Exports out);
void bindNegotiated(Exports out);
void bindSession(Exports out);
void bindSettings(Exports out);
void bindVerifyContext(Exports out);

}  // namespace libssl
