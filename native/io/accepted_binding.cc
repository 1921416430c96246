// What lib/stream does with the descriptors that the Acceptor owns.
#include <net/if.h>
#include <netinet/tcp.h>

#include "io/binding.h"
#include "io/reactor.h"

namespace libssl::io {
namespace {

Descriptor& owned(Call& call) { return Reactor::of(call.runtime).acceptor.owned(call.integer(0)); }

// In the form of Node's own handles, or a negated errno.
napi_value address(Call& call) {
  union {
    sockaddr any;
    sockaddr_in v4;
    sockaddr_in6 v6;
  } name;
  socklen_t size = sizeof name;
  if ((call.flag(1) ? getpeername : getsockname)(owned(call).get(), &name.any, &size) != 0) return call.number(-errno);
  bool isV6 = name.any.sa_family == AF_INET6;
  char buffer[INET6_ADDRSTRLEN];
  if (int error = uv_ip_name(&name.any, buffer, sizeof buffer)) return call.number(error);
  std::string text = buffer;
  if (isV6 && IN6_IS_ADDR_LINKLOCAL(&name.v6.sin6_addr) && if_indextoname(name.v6.sin6_scope_id, buffer)) {
    text.append("%").append(buffer);
  }
  return call.object({{"address", call.string(text)},
                      {"family", call.string(isV6 ? "IPv6" : "IPv4")},
                      {"port", call.number(ntohs(isV6 ? name.v6.sin6_port : name.v4.sin_port))}});
}

}  // namespace

void bindAccepted(Exports out) {
  out.procedure("intercept", [](Call& call) { Reactor::of(call.runtime).acceptor.intercept(call.integer(0)); });
  out.function("address", address);
  out.procedure("setNoDelay", [](Call& call) {
    int enable = call.flag(1);
    setsockopt(owned(call).get(), IPPROTO_TCP, TCP_NODELAY, &enable, sizeof enable);
  });
  out.procedure("release", [](Call& call) { owned(call).release(); });
  out.procedure("close", [](Call& call) {
    owned(call) = Descriptor();
    Reactor::of(call.runtime).poller.noticeClosingPhase();
  });
}

}  // namespace libssl::io
