// Keys behind OSSL_STORE, which a provider may hold in hardware.
#include <openssl/pem.h>
#include <openssl/store.h>
#include <openssl/ui.h>
#include <strings.h>
#include <sys/stat.h>

#include <climits>

#include "ssl/credentials/cause.h"
#include "ssl/credentials/contents.h"
#include "ssl/credentials/text.h"
#include "ssl/credentials/token.h"
#include "ssl/credentials/wiping.h"
#include "ssl/failure.h"
#include "ssl/linkage/kind.h"

namespace libssl::credentials {
namespace {

using KeyStorePtr = Owner<OSSL_STORE_CTX, OSSL_STORE_close>;
using StoreItemPtr = Owner<OSSL_STORE_INFO, OSSL_STORE_INFO_free>;
using PromptPtr = Owner<UI_METHOD, UI_destroy_method>;

// A store that keeps failing need never report its end.
constexpr int kMaxFailures = 16;
constexpr const char* kNoKey = "The URI leads to no private key";
constexpr const char* kNoStore = "The URI cannot be opened";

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

// Null if the store opens and gives no key, and nothing if it does not open.
std::optional<KeyPtr> fromStore(const std::string& uri, Unlocker& unlocker) {
  const PromptPtr prompt(check(UI_UTIL_wrap_read_pem_callback(Unlocker::callback, 0)));
  const KeyStorePtr store(OSSL_STORE_open(uri.c_str(), prompt.get(), &unlocker, nullptr, nullptr));
  if (!store) return {};
  return firstKey(store.get(), unlocker);
}

// A token that has taken a PIN does not ask again. Nothing is answered, so this costs none of its tries.
bool isStillLocked(const std::string& uri) {
  // The provider then has a libcrypto of its own, whose prompts cannot be stopped.
  if (linkage::kKind == linkage::Kind::Static) return true;
  const Passphrase none;
  Unlocker unlocker(none);
  fromStore(token::withoutPin(uri), unlocker);
  return unlocker.asked();
}

KeyPtr fromToken(const std::string& uri, Unlocker& unlocker) {
  const token::NoPrompts noPrompts;
  auto key = fromStore(uri, unlocker);
  if (!key) refuse(Cause::Uri, kNoStore);
  if (*key) return std::move(*key);
  if (unlocker.asked() && !unlocker.passphrase())
    refuse(Cause::PassphraseRequired, "The token needs a PIN, and no passphrase was given");
  const bool gavePin = unlocker.asked() || token::withoutPin(uri) != uri;
  if (gavePin && isStillLocked(uri)) refuse(Cause::WrongPassphrase, "The token does not accept the PIN that was given");
  refuse(Cause::Uri, unlocker.asked() ? "The token has no such private key"
                                      : "There is no such token, or it has no such private key");
}

// Encrypted PKCS#8 and a PKCS#12 archive each have an identifier under PKCS#5, #7 or #12.
bool namesAScheme(ByteView der) {
  using namespace std::string_view_literals;
  for (const auto mark : {"\x2a\x86\x48\x86\xf7\x0d\x01\x05"sv, "\x2a\x86\x48\x86\xf7\x0d\x01\x07"sv,
                          "\x2a\x86\x48\x86\xf7\x0d\x01\x0c"sv}) {
    if (text::contains(der.text(), mark)) return true;
  }
  return false;
}

// Whether OpenSSL could find either anywhere in a file. It goes by what a block holds, whatever its label, so the
// blocks are taken with its own reader.
bool mayDeriveKeys(ByteView file) {
  if (file.empty()) return false;
  if (namesAScheme(file)) return true;
  const CleanQueue queue;
  const BioPtr input(check(BIO_new_mem_buf(file.data, static_cast<int>(file.size))));
  for (int left = INT_MAX; BIO_pending(input.get()) > 0 && BIO_pending(input.get()) < left;) {
    left = BIO_pending(input.get());
    char *label = nullptr, *headers = nullptr;
    uint8_t* body = nullptr;
    long size = 0;
    if (!PEM_read_bio(input.get(), &label, &headers, &body, &size)) continue;
    const Owner<void, freeMemory> ownsLabel(label), ownsHeaders(headers), ownsBody(body);
    // Headers name a cipher, which hides what the block holds.
    if (*headers || namesAScheme({body, static_cast<size_t>(size)})) return true;
  }
  return false;
}

// OpenSSL's store for files puts no limit on key derivation. This gives the file that a URI names, unless that store
// can be left to read it, which it does with the decoders of every provider.
std::optional<Secret> fileToReadOurselves(const std::string& uri) {
  for (const std::string_view scheme : {"", "file://localhost", "file://", "file:"}) {
    if (strncasecmp(uri.c_str(), scheme.data(), scheme.size()) != 0) continue;
    const std::string path = uri.substr(scheme.size());
    struct stat status;
    if ((!scheme.empty() && path[0] != '/') || stat(path.c_str(), &status) != 0) continue;
    if (S_ISDIR(status.st_mode)) break;
    Secret file = readFile(path);
    // A pipe cannot be read again.
    if (!S_ISREG(status.st_mode) || mayDeriveKeys(file)) return file;
    break;
  }
  return {};
}

}  // namespace

KeyPtr loadPrivateKeyUri(const std::string& uri, const Passphrase& passphrase) {
  CleanQueue queue;
  if (uri.empty() || uri.find('\0') != uri.npos) refuse(Cause::Uri, "The URI is empty or has a NUL character");
  const WipingScope wiping;
  Unlocker unlocker(passphrase, Unlocker::Ciphers::Loaded);
  if (const auto file = fileToReadOurselves(uri)) {
    Contents contents = readContents(std::vector<ByteView>{*file}, kKey, unlocker);
    if (!contents.key) refuse(Cause::Uri, kNoKey);
    return std::move(contents.key);
  }
  if (token::isUri(uri)) return fromToken(uri, unlocker);
  auto key = fromStore(uri, unlocker);
  if (key && *key) return std::move(*key);
  if (unlocker.asked()) unlocker.refusePassphrase("The key at the URI");
  refuse(Cause::Uri, key ? kNoKey : kNoStore);
}

}  // namespace libssl::credentials
