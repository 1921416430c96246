// OSSL_ECHSTORE, and the members that give a connection its keys or its server's configuration.
#include "ssl/bindings.h"
#include "ssl/credentials/key.h"
#include "ssl/credentials/text.h"
#include "ssl/credentials/wiping.h"
#include "ssl/ech/handshake.h"
#include "ssl/newer.h"

namespace libssl {
namespace {

#if LIBSSL_HAS_ECH

using EchStorePtr = Owner<OSSL_ECHSTORE, OSSL_ECHSTORE_free>;

EchStorePtr newStore() { return EchStorePtr(check(OSSL_ECHSTORE_new(nullptr, nullptr))); }

BioPtr reading(ByteView bytes) {
  check(bytes.size <= INT_MAX);
  return BioPtr(check(BIO_new_mem_buf(bytes.data, bytes.size)));
}

struct EchStore final : Handle {
  static constexpr Kind kKind = Kind::EchStore;
  static constexpr int64_t kFootprint = 1024;

  explicit EchStore(Runtime& runtime) : Handle(runtime, kKind) {}

  const EchStorePtr store = newStore();
};

// Takes the two blocks apart, since OSSL_ECHSTORE_read_pem would prompt for a passphrase, and go on without a key.
void addKey(Call& call) {
  credentials::WipingScope wiping;
  const std::vector<credentials::Block> blocks = credentials::splitPem(call.bytes(1).text());
  check(!blocks.empty());
  const KeyPtr key = credentials::decodePlainKey(blocks.back().der);
  const EchStorePtr trial = newStore();
  // A store keeps the configurations of a key that turns out not to match.
  for (OSSL_ECHSTORE* store : {trial.get(), call.get<EchStore>(0).store.get()}) {
    check(OSSL_ECHSTORE_set1_key_and_read_pem(store, key.get(), reading(call.bytes(2)).get(), call.flag(3)));
  }
}

napi_value newConfig(Call& call) {
  credentials::WipingScope wiping;
  const EchStorePtr store = newStore();
  const OSSL_HPKE_SUITE suite = OSSL_HPKE_SUITE_DEFAULT;
  check(OSSL_ECHSTORE_new_config(store.get(), OSSL_ECH_RFC9849_VERSION, call.integer(1), call.text(0).c_str(), suite));
  const BioPtr pem(check(BIO_new(BIO_s_mem())));
  check(OSSL_ECHSTORE_write_pem(store.get(), 0, pem.get()));
  char* data = nullptr;
  long size = BIO_get_mem_data(pem.get(), &data);
  return call.buffer(ByteView(data, size));
}

Connection& unstarted(Call& call) {
  Connection& connection = call.get<Connection>(0);
  connection.requireIdle();
  if (SSL_in_before(connection.ssl())) return connection;
  throw Failure("ERR_SSL_CALLED_A_FUNCTION_YOU_SHOULD_NOT_CALL", "ECH has to be set up before the handshake begins");
}

void bindSetUp(Exports& out) {
  out.procedure("create", [](Call& call) {
    Handle::wrap(call[0], std::make_shared<EchStore>(call.runtime), EchStore::kFootprint);
  });
  out.function("normalize", [](Call& call) { return call.buffer(credentials::text::normalize(call.bytes(0))); });
  out.procedure("addKey", addKey);
  out.function("newConfig", newConfig);
  out.function("canUse", [](Call& call) {
    return call.boolean(OSSL_ECHSTORE_read_echconfiglist(newStore().get(), reading(call.bytes(0)).get()) == 1);
  });
  out.procedure("setStore", [](Call& call) {
    Connection& connection = unstarted(call);
    OSSL_ECHSTORE* store = call.get<EchStore>(1).store.get();
    connection.echStage = EchStage::Undecided;
    check(SSL_set1_echstore(connection.ssl(), store));
    if (call.flag(2)) SSL_set_options(connection.ssl(), SSL_OP_ECH_TRIALDECRYPT);
  });
  out.procedure("setConfigList", [](Call& call) {
    Connection& connection = unstarted(call);
    ByteView list = call.bytes(1);
    connection.echStage = EchStage::Undecided;
    check(SSL_set1_ech_config_list(connection.ssl(), list.data, list.size));
  });
}

#else

// lib/core asks for the feature first.
void bindSetUp(Exports&) {}

#endif

}  // namespace

void bindEch(Exports out) {
  bindSetUp(out);
  out.function("accepted", [](Call& call) {
    Connection& connection = call.get<Connection>(0);
    return call.boolean(connection.echStage != EchStage::Unused && ech::isAccepted(connection));
  });
  out.function("retryConfigList", [](Call& call) {
    const Bytes list = ech::retryConfigList(call.get<Connection>(0));
    return list.empty() ? call.undefined() : call.buffer(list);
  });
}

}  // namespace libssl
