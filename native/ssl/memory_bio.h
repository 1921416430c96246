// A memory BIO.
#pragma once

#include "ssl/call.h"

namespace libssl {

class MemoryBio final : public Handle {
 public:
  static constexpr Kind kKind = Kind::MemoryBio;

  explicit MemoryBio(Runtime& runtime) : Handle(runtime, kKind), bio_(check(BIO_new(BIO_s_mem()))) {}
  BIO* bio() const { return bio_.get(); }

 private:
  BioPtr bio_;
};

}  // namespace libssl
