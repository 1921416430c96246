#include "ssl/memory_bio.h"

#include <algorithm>

#include "ssl/bindings.h"

namespace libssl {
namespace {

constexpr int64_t kFootprint = 4 * 1024;

BIO* bio(Call& call) { return call.get<MemoryBio>(0).bio(); }

}  // namespace

void bindMemoryBio(Exports out) {
  out.procedure("create",
                [](Call& call) { Handle::wrap(call[0], std::make_shared<MemoryBio>(call.runtime), kFootprint); });
  out.function("pending", [](Call& call) { return call.number(BIO_ctrl_pending(bio(call))); });
  out.procedure("end", [](Call& call) { BIO_set_mem_eof_return(bio(call), 0); });
  out.procedure("write", [](Call& call) {
    BIO* target = bio(call);
    ByteView bytes = call.bytes(1);
    if (!bytes.empty()) check(bytes.size <= INT_MAX && BIO_write(target, bytes.data, bytes.size) > 0);
  });
  out.function("read", [](Call& call) {
    BIO* source = bio(call);
    Bytes bytes(std::min<size_t>(BIO_ctrl_pending(source), call.integer(1)));
    if (!bytes.empty()) check(BIO_read(source, bytes.data(), bytes.size()));
    return call.buffer(bytes);
  });
}

}  // namespace libssl
