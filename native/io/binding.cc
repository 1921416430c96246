// Channels, as JavaScript sees them: by number.
#include "io/binding.h"

#include "io/libssl_engine.h"
#include "io/reactor.h"
#include "os/socket.h"

namespace libssl::io {
namespace {

Reactor& reactor(Call& call) { return Reactor::of(call.runtime); }

Channel& channel(Call& call) { return reactor(call).channel(call.integer(0)); }

Engine& engine(Call& call) {
  Engine& engine = channel(call).engine();
  if (engine.connection() && engine.connection()->runsElsewhere()) call.shutGate();
  return engine;
}

// The count of bytes taken, or its complement if the caller must wait for `writable`.
napi_value write(Call& call) {
  ByteView whole = call.bytes(1);
  size_t start = call.wide(2), end = call.wide(3);
  if (start > end || end > whole.size) throw Failure("ERR_INVALID_STATE", "A buffer was detached while being written");
  auto [size, done] = channel(call).write(whole.first(end).from(start), call.flag(4));
  return call.number(done ? static_cast<int>(size) : ~static_cast<int>(size));
}

}  // namespace

void bindIo(Exports out) {
  const Js& js = out.runtime.js;
  napi_value events = js.object({});
#define X(name) js.set(events, #name, js.number(static_cast<int>(Event::name)));
  LIBSSL_EVENTS(X)
#undef X
  out.constant("events", events);
  out.constant("maxEvents", js.number(Batch::kMaxEvents));
  out.constant("arenaSize", js.number(Batch::kArenaSize));

  out.procedure("install", [](Call& call) {
    check(!call.runtime.upperLayer);
    Reactor::install(call.runtime, {call[0], call[1], call[2]}, call[3], call[4]);
  });
  out.function("flush", [](Call& call) { return call.number(reactor(call).flush()); });
  out.procedure("stopGathering", [](Call& call) { reactor(call).sends.sendAll(); });
  out.function("collect", [](Call& call) { return call.number(reactor(call).collect()); });
  out.procedure("wake", [](Call& call) { reactor(call).wake(); });
  out.procedure("startThreads", [](Call& call) { reactor(call).startThreads(call.runtime.gate, call.integer(0)); });

  out.function("open", [](Call& call) {
    return call.number(reactor(call).open(std::make_unique<LibsslEngine>(call.share<Connection>(0), call.flag(1))));
  });
  out.procedure("start", [](Call& call) {
    if (int fd = call.integer(1); fd >= 0) channel(call).useDescriptor(fd, reactor(call).linger);
    channel(call).start(call.flag(2));
  });
  out.function("close", [](Call& call) { return call.boolean(reactor(call).close(call.integer(0), call.integer(1))); });
  out.procedure("setLimits", [](Call& call) {
    engine(call).limits = {call.integer(1), call.integer(2), call.integer(3)};
  });
  out.procedure("expectEarlyData", [](Call& call) { LibsslEngine::from(engine(call)).expectEarlyData(); });
  out.procedure("sendEarlyData", [](Call& call) { LibsslEngine::from(engine(call)).sendEarlyData(call.bytes(1)); });
  out.procedure("setReading", [](Call& call) { channel(call).setReading(call.flag(1)); });
  out.procedure("setReferenced", [](Call& call) { channel(call).setReferenced(call.flag(1)); });
  out.procedure("hold", [](Call& call) { channel(call).hold(); });
  out.procedure("proceed", [](Call& call) { channel(call).proceed(); });
  out.function("failure", [](Call& call) { return call.runtime.toError(channel(call).failure()); });

  out.function("write", write);
  out.function("shutdown", [](Call& call) { return call.boolean(channel(call).shutdown()); });
  out.function("undelivered", [](Call& call) {
    int fd = channel(call).descriptor();
    return call.number(fd < 0 ? 0 : os::undeliveredBy(fd));
  });
  out.procedure("dropHeldFlight", [](Call& call) { channel(call).dropHeldFlight(); });
  out.function("traffic", [](Call& call) {
    auto [received, sent] = channel(call).traffic();
    return call.number(call.flag(1) ? sent : received);
  });
  out.function("openSocket", [](Call& call) { return call.number(os::openSocket(call.flag(0))); });
  out.procedure("sendRequested", [](Call& call) { channel(call).sendRequested(); });

  out.function("feed", [](Call& call) { return call.boolean(channel(call).feed(call.bytes(1))); });
  out.procedure("feedEnd", [](Call& call) { channel(call).feedEnd(); });
  out.function("takeOutput", [](Call& call) {
    ByteQueue output = channel(call).takeOutput();
    return output.empty() ? call.undefined() : call.buffer(output.view());
  });
  out.procedure("confirmOutput", [](Call& call) { channel(call).confirmOutput(call.flag(1)); });
}

}  // namespace libssl::io
