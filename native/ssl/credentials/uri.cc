// Keys behind OSSL_STORE, which a provider may hold in hardware.
#include <openssl/store.h>
#include <openssl/ui.h>

#include "ssl/credentials/cause.h"
#include "ssl/credentials/loader.h"
#include "ssl/credentials/unlocker.h"
#include "ssl/credentials/wiping.h"
#include "ssl/failure.h"

namespace libssl::credentials {
namespace {

using KeyStorePtr = Owner<OSSL_STORE_CTX, OSSL_STORE_close>;
using StoreItemPtr = Owner<OSSL_STORE_INFO, OSSL_STORE_INFO_free>;
using PromptPtr = Owner<UI_METHOD, UI_destroy_method>;

// A store that keeps failing need never report its end.
constexpr int kMaxFailures = 16;

KeyPtr firstKey(OSSL_STORE_CTX* store, const Unlocker& unlocker) {
  // Only a hint: a store that cannot filter still works.
  OSSL_STORE_expect(store, OSSL_STORE_INFO_PKEY);
  for (int failures = 0; failures < kMaxFailures && !OSSL_STORE_eof(store);) {
    const StoreItemPtr item(OSSL_STORE_load(store));
    if (item && OSSL_STORE_INFO_get_type(item.get()) == OSSL_STORE_INFO_PKEY)
      return KeyPtr(OSSL_STORE_INFO_get1_PKEY(item.get()));
    // A token locks itself after a few tries of a wrong PIN.
    if (!item && unlocker.asked()) break;
    if (!item) failures++;
  }
  return nullptr;
}

}  // namespace

KeyPtr loadPrivateKeyUri(const std::string& uri, const Passphrase& passphrase) {
  CleanQueue queue;
  if (uri.empty() || uri.find('\0') != uri.npos) refuse(Cause::Uri, "The URI is empty or has a NUL character");
  const WipingScope wiping;
  Unlocker unlocker(passphrase);
  const PromptPtr prompt(check(UI_UTIL_wrap_read_pem_callback(Unlocker::callback, 0)));
  const KeyStorePtr store(OSSL_STORE_open(uri.c_str(), prompt.get(), &unlocker, nullptr, nullptr));
  if (KeyPtr key = store ? firstKey(store.get(), unlocker) : nullptr) return key;
  if (unlocker.asked()) unlocker.refusePassphrase("The key at the URI");
  refuse(Cause::Uri, store ? "The URI leads to no private key" : "The URI cannot be opened");
}

}  // namespace libssl::credentials
