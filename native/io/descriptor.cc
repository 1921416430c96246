#include "io/descriptor.h"

#include <linux/sock_diag.h>

#include <algorithm>
#include <cstdio>
#include <memory>

namespace libssl::io {
namespace {

// A host can limit what TCP queues to much less than the send buffer, and a socket does not tell.
size_t hostLimit() {
  unsigned limit = UINT32_MAX;
  std::unique_ptr<FILE, int (*)(FILE*)> file(fopen("/proc/sys/net/ipv4/tcp_notsent_lowat", "re"), fclose);
  return file && fscanf(file.get(), "%u", &limit) == 1 ? limit : UINT32_MAX;
}

}  // namespace

size_t sendRoomOf(int fd) {
  static const size_t limit = hostLimit();
  uint32_t counts[SK_MEMINFO_VARS];
  socklen_t size = sizeof counts;
  if (getsockopt(fd, SOL_SOCKET, SO_MEMINFO, counts, &size) != 0) return 0;
  size_t used = std::max(counts[SK_MEMINFO_WMEM_QUEUED], counts[SK_MEMINFO_WMEM_ALLOC]);
  size_t capacity = std::min<size_t>(counts[SK_MEMINFO_SNDBUF], limit);
  return capacity > used ? capacity - used : 0;
}

}  // namespace libssl::io
