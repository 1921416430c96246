// What one load knows about its passphrase, and how much key derivation it may still pay for.
#pragma once

#include "ssl/credentials/loader.h"

namespace libssl::credentials {

class Unlocker {
 public:
  explicit Unlocker(const Passphrase& source) : source_(source) {}

  // Asks the source the first time only.
  const std::optional<Secret>& passphrase();
  bool asked() const { return asked_; }
  // A pem_password_cb over an Unlocker. Given no callback, OpenSSL would prompt on the terminal.
  static int callback(char* buffer, int size, int encrypting, void* unlocker);
  // Blames the passphrase, as missing or as wrong.
  [[noreturn]] void refusePassphrase(const std::string& what);

  // A file names its own iteration counts, and one flipped bit can ask for hours. Call these before each derivation.
  void charge(const ASN1_INTEGER* iterations);
  void charge(const X509_ALGOR* scheme);

 private:
  void spend(double iterations);

  const Passphrase& source_;
  std::optional<Secret> passphrase_;
  bool asked_ = false;
  double spent_ = 0;
};

}  // namespace libssl::credentials
