// X509_STORE_CTX, reached through the connection whose chain it is verifying.
#include "ssl/bindings.h"
#include "ssl/connection.h"

namespace libssl {
namespace {

X509_STORE_CTX* store(Call& call) { return check(call.get<Connection>(0).verifying); }

}  // namespace

void bindVerifyContext(Exports out) {
  out.function("currentCert", [](Call& call) { return call.der(X509_STORE_CTX_get_current_cert(store(call))); });
  out.function("error", [](Call& call) { return call.number(X509_STORE_CTX_get_error(store(call))); });
  out.procedure("setError", [](Call& call) { X509_STORE_CTX_set_error(store(call), call.integer(1)); });
  out.function("errorDepth", [](Call& call) { return call.number(X509_STORE_CTX_get_error_depth(store(call))); });
  out.function("chain", [](Call& call) {
    STACK_OF(X509)* chain = X509_STORE_CTX_get0_chain(store(call));
    return call.array(sk_X509_num(chain), [&](long i) { return call.der(sk_X509_value(chain, i)); });
  });
}

}  // namespace libssl
