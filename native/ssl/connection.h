// SSL.
#pragma once

#include <functional>

#include "ssl/context.h"
#include "ssl/early_data.h"
#include "ssl/sigalgs.h"

namespace libssl {

class Admission;

// Whoever drives a connection in place of JavaScript.
class Driver {
 public:
  // What the info callback reports, on whichever thread runs OpenSSL.
  virtual void onProgress(int where) = 0;
  // Likewise each line of the key log, once the context has one.
  virtual void onSecret(const char* /*line*/) {}

 protected:
  ~Driver() = default;
};

// Carries work from a handshake thread to the JavaScript thread.
class Courier {
 public:
  // Waits until `work` has run. False if it never will.
  virtual bool runOnJsThread(const std::function<void()>& work) = 0;

 protected:
  ~Courier() = default;
};

// How far Encrypted Client Hello has come. Only a client gets past the second.
enum class EchStage : uint8_t { Unused, Undecided, Accepted, PublicNamePresented, Rejected };

class Connection final : public Settings {
 public:
  static constexpr Kind kKind = Kind::Connection;

  explicit Connection(std::shared_ptr<Context> context);
  ~Connection() override;
  static Connection& of(const SSL* ssl) { return *static_cast<Connection*>(SSL_get_app_data(ssl)); }

  SSL* ssl() const override { return ssl_.get(); }
  void hooksChanged() override;
  void credentialsChanged() override;

  // Runs an OpenSSL function that does I/O, and gives its SSL_get_error status. Errors throw, and fatal ones repeat.
  template <typename Operation>
  int perform(Operation operation) {
    begin();
    return finish(operation());
  }

  // Dooms the connection from inside OpenSSL, where nothing can be thrown. The first cause wins.
  void fail(Failure cause) noexcept;
  bool failed() const { return failure_ != nullptr; }

  // Runs `work` on the JavaScript thread while OpenSSL waits. If it throws, the connection fails.
  void inJs(const std::function<void()>& work) noexcept;
  bool runsElsewhere() const { return courier && !inCallback_; }
  // OpenSSL is in the middle of an operation, waiting for a callback or on a handshake thread.
  bool busy() const { return inCallback_ || courier; }
  void requireIdle() const;
  void requireOwnIo() const;

  // Takes over another context's certificates, trust and verification settings. The protocol settings stay.
  void useContext(Context& other, bool identityOnly);
  // Takes the trust of the context that has replaced the first one, unless useContext() has given it another's, or
  // the two differ in their limits on a chain.
  void renewTrust(const Context& successor);
  // Replaces the name or address that the peer's certificate must have.
  void setHost(const std::string& host);
  void clear();

  const std::shared_ptr<Context> context;
  // Set on a socket's connection.
  std::unique_ptr<Admission> admission;
  Driver* driver = nullptr;
  // Set, by the JavaScript thread, while a handshake thread has the connection.
  Courier* courier = nullptr;

  // State of the callbacks.
  X509_STORE_CTX* verifying = nullptr;
  Bytes clientHello;
  bool traced = false;
  bool helloSeen = false;
  bool pskOffered = false;
  bool sessionFetched = false;
  compression::Progress compressing;
  EchStage echStage = EchStage::Unused;

  EarlyDataWriter earlyData;
  int lastStatus = SSL_ERROR_NONE;
  // OpenSSL has no getter for it.
  uint16_t maxSendFragment = SSL3_RT_MAX_PLAIN_LENGTH;

 private:
  void begin();
  int finish(int result);
  void takeTrust(const Context& other);

  SslPtr ssl_;
  std::unique_ptr<Failure> failure_;
  std::string host_;
  bool inCallback_ = false;
  bool hasChosenTrust_ = false;
};

napi_value describeCipher(const Js& js, const SSL_CIPHER* cipher);
// By value, since filling an array can run a setter that closes the list's owner.
napi_value describeSigalgs(const Js& js, std::vector<Sigalg> sigalgs);

}  // namespace libssl
