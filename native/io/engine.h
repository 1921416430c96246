// A socket's connection as a function from ciphertext and plaintext in to ciphertext and plaintext out.
// It knows no descriptor and no event loop, so a handshake thread can run it.
#pragma once

#include "io/byte_queue.h"
#include "ssl/connection.h"

namespace libssl::io {

class Engine {
 public:
  struct Limits {
    // A server allows this many renegotiations in a window of that many seconds. Below 0 forbids them.
    int renegotiations = 3;
    int renegotiationWindow = 600;
    // Key updates from the peer, and renegotiations and certificate requests that a client answers, in one second.
    int keyChanges = 100;
  };

  enum class Step {
    NeedsInput,
    Produced,   // Plaintext, or early data during the handshake.
    Completed,  // A handshake or post-handshake authentication. No record after it has been read.
    Suspended,  // A callback asked to be run again later.
    Closed,     // close_notify arrived.
  };

  // The engine reads from `input` and appends to `output` while this exists.
  class Wiring {
   public:
    Wiring(Engine& engine, ByteView& input, ByteQueue& output) : engine_(engine) {
      engine.input_ = &input;
      engine.output_ = &output;
    }
    ~Wiring() {
      engine_.input_ = nullptr;
      engine_.output_ = nullptr;
    }

   private:
    Engine& engine_;
  };

  Engine() = default;
  Engine(const Engine&) = delete;
  Engine& operator=(const Engine&) = delete;
  virtual ~Engine() = default;

  bool established() const { return established_; }
  bool readingEarlyData() const { return readingEarlyData_; }
  // Null for an engine that has no SSL. One that is not established always has.
  virtual Connection* connection() const = 0;
  // It is a client that has yet to begin.
  virtual bool owesHello() const = 0;
  virtual bool canEncrypt() const = 0;
  // A key update, certificate request or renegotiation has been asked for and not yet sent.
  virtual bool hasRequest() const = 0;
  virtual bool runsCallbacks() const = 0;
  virtual bool runsCallbacksInWrites() const = 0;

  // All of these need a Wiring, and throw if the connection fails.
  // `into` has room for a whole record, and once the engine is established for its padding too.
  virtual Step advance(uint8_t* into, size_t& size) = 0;
  // False if the handshake has to move on first.
  virtual bool encrypt(ByteView plain) = 0;
  virtual void sendCloseNotify() = 0;
  virtual void sendRequested() = 0;

  Limits limits;

 protected:
  class Window {
   public:
    // False once `limit` is passed.
    bool count(int limit, int seconds);

   private:
    uint64_t start_ = 0;
    int count_ = 0;
  };

  // Throws once the peer has sent too many.
  void countKeyUpdate();

  bool established_ = false;
  bool readingEarlyData_ = false;
  ByteView* input_ = nullptr;
  ByteQueue* output_ = nullptr;
  Window keyChanges_;
};

}  // namespace libssl::io
