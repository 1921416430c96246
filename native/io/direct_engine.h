// The engine of a server's socket that has taken over from libssl: native/records frames its records.
#pragma once

#include "io/engine.h"
#include "records/reader.h"
#include "records/remains.h"
#include "records/writer.h"

namespace libssl::io {

class LibsslEngine;

class DirectEngine final : public Engine {
 public:
  // Goes on from where the other stands, which must then never run again. Null if that one has to stay.
  static std::unique_ptr<DirectEngine> succeed(LibsslEngine& predecessor, records::CipherPool& pool);

  DirectEngine(records::Suite suite, records::CipherPool& pool, const records::Position& reading,
               const records::Position& writing);

  const records::Suite& suite() const { return suite_; }
  const records::Remains& remains() const { return remains_.value(); }
  bool setMaxFragment(int size) { return writer_.setMaxFragment(size); }
  // sendRequested() sends it.
  void requestKeyUpdate(bool ofPeerToo) { request_ = ofPeerToo ? Request::BothKeys : Request::OwnKey; }

  Connection* connection() const override { return nullptr; }
  bool owesHello() const override { return false; }
  // libssl writes nothing in the middle of a message either.
  bool canEncrypt() const override { return !reader_.awaitsBody(); }
  bool hasRequest() const override { return request_ != Request::None; }
  bool runsCallbacks() const override { return false; }
  bool runsCallbacksInWrites() const override { return false; }

  Step advance(uint8_t* into, size_t& size) override;
  bool encrypt(ByteView plain) override;
  void sendCloseNotify() override;
  void sendRequested() override;

 private:
  enum class Request : uint8_t { None, OwnKey, BothKeys };

  template <typename Write>
  void emit(size_t room, Write write);
  void sendAlert(uint8_t description);
  void sendKeyUpdate(bool requestPeer);
  [[noreturn]] void refuse(const records::Violation& violation);

  const records::Suite suite_;
  records::Reader reader_;
  records::Writer writer_;
  std::optional<records::Remains> remains_;
  Request request_ = Request::None;
  // An alert has been sent or a write has failed, so no record may follow.
  bool outputEnded_ = false;
};

}  // namespace libssl::io
