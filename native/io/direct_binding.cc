// Direct records, as JavaScript sees them: the take-over, and what a socket's connection would have been asked.
#include "io/binding.h"
#include "io/direct_engine.h"
#include "io/libssl_engine.h"
#include "io/reactor.h"

namespace libssl::io {
namespace {

Channel& channel(Call& call) { return Reactor::of(call.runtime).channel(call.integer(0)); }

LibsslEngine& onLibssl(Call& call) { return LibsslEngine::from(channel(call).engine()); }

DirectEngine& direct(Call& call) {
  Engine& engine = channel(call).engine();
  check(!engine.connection());
  return static_cast<DirectEngine&>(engine);
}

napi_value takeOver(Call& call) {
  if (!channel(call).mayChangeEngine()) return call.boolean(false);
  auto successor = DirectEngine::succeed(onLibssl(call), Reactor::of(call.runtime).ciphers);
  if (!successor) return call.boolean(false);
  channel(call).changeEngine(std::move(successor));
  return call.boolean(true);
}

napi_value finished(Call& call) {
  const DirectEngine& engine = direct(call);
  const records::Remains& remains = engine.remains();
  return call.buffer({(call.flag(1) ? remains.peerFinished : remains.finished).data(), engine.suite().hashSize()});
}

napi_value exportKeyingMaterial(Call& call) {
  const DirectEngine& engine = direct(call);
  const std::string label = call.text(2);
  const ByteView context = call.has(3) ? call.bytes(3) : ByteView();
  return call.buffer(engine.suite().exportFrom(engine.remains().exporterSecret, label, context, call.integer(1)));
}

records::Position positionAt(Call& call, size_t index) {
  records::Position position;
  const ByteView secret = call.bytes(index).first(position.secret.size());
  std::copy(secret.begin(), secret.end(), position.secret.begin());
  position.sequence = call.bits(index + 1);
  return position;
}

// No handshake leads to published secrets, or to a sequence number that takes hours to reach.
napi_value replay(Call& call) {
  records::CipherPool pool;
  DirectEngine engine(records::Suite::fetch(call.integer(0)).value(), pool, positionAt(call, 1), positionAt(call, 3));
  ByteView input = call.bytes(5);
  ByteQueue output, received;
  Engine::Wiring wiring(engine, input, output);
  Engine::Step step;
  for (size_t size;
       (step = engine.advance(received.reserve(records::Reader::kRoom), size)) == Engine::Step::Produced;) {
    received.commit(size);
  }
  engine.encrypt(received.view());
  if (step == Engine::Step::Closed) engine.sendCloseNotify();
  return call.object({{"received", call.buffer(received.view())}, {"sent", call.buffer(output.view())}});
}

}  // namespace

void bindDirect(Exports out) {
  out.procedure("prepare", [](Call& call) { onLibssl(call).prepareHandover(); });
  out.function("takeOver", takeOver);
  out.procedure("keyUpdate", [](Call& call) { direct(call).requestKeyUpdate(call.flag(1)); });
  out.function("setMaxSendFragment",
               [](Call& call) { return call.boolean(direct(call).setMaxFragment(call.integer(1))); });
  out.procedure("renegotiate", [](Call&) {
    ERR_raise(ERR_LIB_SSL, SSL_R_WRONG_SSL_VERSION);
    throw Failure();
  });
  out.function("currentCipher", [](Call& call) { return describeCipher(call, direct(call).remains().cipher); });
  out.function("certificate", [](Call& call) { return call.der(direct(call).remains().certificate.get()); });
  out.function("session", [](Call& call) { return call.buffer(direct(call).remains().session); });
  out.function("sessionReused", [](Call& call) { return call.boolean(direct(call).remains().sessionReused); });
  out.function("finished", finished);
  out.function("sharedSigalgs", [](Call& call) { return describeSigalgs(call, direct(call).remains().sharedSigalgs); });
  out.function("exportKeyingMaterial", exportKeyingMaterial);
  out.function("replay", replay);
}

}  // namespace libssl::io
