// Joins one socket's Engine to its Transport. docs/architecture.md has the tables of its states.
//
// Events come only from pump(); the calls that JavaScript makes answer by return value or schedule one.
#pragma once

#include "io/errand.h"
#include "io/transport.h"
#include "records/cipher_pool.h"

namespace libssl::io {

class Channel;

enum class Send { Now, BeforeEnd, AfterBatch, WithNextWrite };

// All that a channel knows of the reactor.
class Scheduler {
 public:
  // Has pump() called soon.
  virtual void schedule(Channel& channel) = 0;
  // True promises a call of sendPutOff() by then.
  virtual bool putOff(Channel& channel, Send until, size_t size) = 0;
  virtual void dispatch(std::shared_ptr<Errand> errand, bool awaitInput) = 0;
  virtual void recall(Errand& errand) = 0;

  BufferPool buffers;
  records::CipherPool ciphers;

 protected:
  ~Scheduler() = default;
};

class Channel final : SocketTransport::User, Errand::Sender, public std::enable_shared_from_this<Channel> {
 public:
  Channel(Scheduler& scheduler, Poller& poller, int32_t id, std::unique_ptr<Engine> engine);

  // Before start(). Without it, JavaScript is the transport.
  void useDescriptor(int fd, Linger& linger);
  void start(bool hasThreads);
  // True if a write that was reported as done was not.
  bool close(int lingerMilliseconds);

  // The reactor's turn for it. What receive() gives goes to pump(), or else to keep().
  ByteView receive(ByteQueue& buffer);
  void pump(ByteView received, Batch& batch);
  void keep(ByteView received) { transport_->inbox.append(received); }

  void setReading(bool reading);
  void setReferenced(bool referenced);
  void hold() { holds_++; }
  // Answers hold(), a `secure` event, or a callback that suspended the handshake.
  void proceed();

  struct Written {
    size_t size;
    // Everything has gone to the transport. If not, a `writable` event says when to call again.
    bool done;
  };
  // With `mayPutOff` it can count as done while it waits for the batch to end. A `stalled` event says if it was not.
  Written write(ByteView plain, bool mayPutOff);
  // Sends close_notify, unless a handshake is in the way, and ends the output. If false, `writable` says when to retry.
  bool shutdown();
  void sendRequested();
  void sendPutOff();
  void dropHeldFlight();

  // These are FedTransport's.
  bool feed(ByteView ciphertext);
  void feedEnd();
  ByteQueue takeOutput() { return fed().takeOutput(); }
  void confirmOutput(bool failed);

  int32_t id() const { return id_; }
  int descriptor() const { return transport_->descriptor(); }
  const Failure& failure() const { return *failure_; }
  bool stalled() const { return output_ == Output::Stalled; }
  bool handshakesOnLoop() const { return !hasThreads_ && !engine_->established(); }
  // The ciphertext that it has taken from its descriptor, and that it has given or is about to give to it.
  Transport::Traffic traffic() const;

  Engine& engine() const { return *engine_; }
  // True between a `secure` event and its proceed(), while all is well.
  bool mayChangeEngine() const { return established() && work_ == Work::Idle && holds_ > 0 && takesInput(); }
  void changeEngine(std::unique_ptr<Engine> successor) { engine_ = std::move(successor); }

  // The scheduler has it in a queue.
  bool scheduled = false;

 private:
  enum class Input : uint8_t {
    Unstarted,
    Flowing,    // The engine may have more to give.
    Starved,    // It has asked for input.
    Suspended,  // A callback has asked to be run again.
    Notified,   // close_notify has been read, and not yet reported.
    Ended,
    Failed,
    Closed,
  };
  enum class Output : uint8_t {
    Ready,
    PutOff,   // A write has been reported as done, and waits for the batch to end.
    Stalled,  // The transport did not take all of that, and JavaScript has yet to take the write up again.
    Waiting,  // A write waits for `writable`.
    Ending,   // So does the end.
    Broken,   // A send has failed, and every write says so.
  };
  enum class Work : uint8_t {
    Idle,
    Busy,  // The engine is running on this thread, and a callback may call in.
    Away,  // It is on an errand, and not the loop's even to read.
    Back,  // The errand is over, and has yet to be concluded.
  };

  bool onTransportReady() override;
  void onErrandBack() override;
  void schedule();
  void awaitTransport();
  void fail(const Failure& cause);
  FedTransport& fed() const;
  template <typename Operation>
  void run(ByteView& input, Operation operation);

  bool established() const { return work_ != Work::Away && engine_->established(); }
  bool takesInput() const { return input_ >= Input::Flowing && input_ <= Input::Suspended && !failure_; }
  bool exhausted() const { return input_ == Input::Starved && transport_->inbox.empty(); }
  bool canAdvance() const;
  bool wantsInput() const;
  void advance(ByteView received, Batch& batch);
  void conclude(Engine::Step step, size_t size, Batch& batch);
  bool goAway(ByteView input);
  void comeBack(Batch& batch);
  std::optional<Event> endInput();

  bool writerWaits() const { return output_ == Output::Waiting || output_ == Output::Ending; }
  bool mustWait() const { return work_ != Work::Idle || holds_ > 0 || !engine_->canEncrypt(); }
  bool mustWaitToEnd() const;
  void transmit(ByteView output, Send when);
  void sendWhatIsDue();
  void awaitWritable(Output waiter);
  bool wakeWriter(bool inputGoesOn, Batch& batch);

  Input input_ = Input::Unstarted;
  Output output_ = Output::Ready;
  Work work_ = Work::Idle;
  bool hasThreads_ = false;
  bool reading_ = false;
  const int32_t id_;
  // Admissions and suspended callbacks that JavaScript has yet to answer. An answer may overtake its question.
  int holds_ = 0;
  Scheduler& scheduler_;
  std::unique_ptr<Engine> engine_;
  std::unique_ptr<Transport> transport_;
  std::unique_ptr<Errand> errand_;
  // Set when it happens. Input becomes Failed when it is reported.
  std::unique_ptr<Failure> failure_;
  ByteQueue putOff_;
};

// Runs an operation of the engine, which says when to send what it wrote. If it fails, that may be an alert.
template <typename Operation>
void Channel::run(ByteView& input, Operation operation) {
  BufferPool::Loan output(scheduler_.buffers);
  Send when = Send::Now;
  work_ = Work::Busy;
  try {
    Engine::Wiring wiring(*engine_, input, *output);
    when = operation();
  } catch (const Failure& cause) {
    fail(cause);
  }
  work_ = Work::Idle;
  transmit((*output).view(), when);
}

}  // namespace libssl::io
