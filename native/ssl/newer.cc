#include "ssl/newer.h"

#include "os/image.h"

namespace libssl::newer {

bool isInRunningLibrary(const void* function) {
  const auto image = os::Image::holding(function);
  return image && (image->holds(reinterpret_cast<const void*>(SSL_CTX_new)) ||
                   image->holds(reinterpret_cast<const void*>(OpenSSL_version)));
}

}  // namespace libssl::newer
