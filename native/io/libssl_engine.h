// The engine that every socket begins with: libssl does the handshake and the records.
#pragma once

#include "io/engine.h"
#include "records/handover.h"

namespace libssl::io {

class LibsslEngine final : public Engine, Driver {
 public:
  LibsslEngine(std::shared_ptr<Connection> connection, bool isServer);
  ~LibsslEngine() override;
  // Throws for an engine of another kind.
  static LibsslEngine& from(Engine& engine);

  void expectEarlyData() { readingEarlyData_ = true; }
  void sendEarlyData(ByteView data) { earlyData_.append(data); }
  // Before a server's handshake: has it gather what another engine needs to go on from its end.
  void prepareHandover();
  std::unique_ptr<records::Handover> takeHandover() { return std::move(handover_); }

  Connection* connection() const override { return connection_.get(); }
  bool owesHello() const override;
  bool canEncrypt() const override;
  bool hasRequest() const override;
  bool runsCallbacks() const override { return connection_->hooks | connection_->context->hooks; }
  bool runsCallbacksInWrites() const override;

  Step advance(uint8_t* into, size_t& size) override;
  bool encrypt(ByteView plain) override;
  void sendCloseNotify() override;
  void sendRequested() override;

 private:
  static BIO_METHOD* bioMethod();
  void onProgress(int where) override;
  void onSecret(const char* line) override;
  void onRenegotiation();
  Step handshake(uint8_t* into, size_t& size);
  Step read(uint8_t* into, size_t& size);
  Step stepFor(int status);
  void requireProgress(bool progressed);

  const std::shared_ptr<Connection> connection_;
  std::unique_ptr<records::Handover> handover_;
  ByteQueue earlyData_;
  Window renegotiations_;
  uint8_t idleCalls_ = 0;
  bool peerFinished_ = false;
  bool ticketReceived_ = false;
  bool renegotiating_ = false;
  bool completed_ = false;
};

}  // namespace libssl::io
