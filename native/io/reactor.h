// An environment's channels, and the order in which they get their turns.
//
// JavaScript drives a turn: it is entered once, and calls collect() for each batch. So no descriptor of Node's is
// touched when JavaScript cannot run, which is when Node closes them from under us. Only a handshake step that has
// nothing to tell, on a descriptor of the addon's own, does without JavaScript.
#pragma once

#include <deque>

#include "io/acceptor.h"
#include "io/channel.h"
#include "io/handshake_pool.h"
#include "io/put_off_sends.h"

namespace libssl::io {

class Reactor final : Scheduler {
 public:
  // The ways into JavaScript.
  struct Functions {
    napi_value turn, accepted, closingPhase;
  };

  // The environment owns it, and the runtime points to it until the environment stops.
  static void install(Runtime& runtime, Functions functions, napi_value entries, napi_value arena);
  static Reactor& of(const Runtime& runtime) { return *static_cast<Reactor*>(check(runtime.upperLayer)); }

  int32_t open(std::unique_ptr<Engine> engine);
  Channel& channel(int32_t id) const;
  // True if a write that was reported as done was not.
  bool close(int32_t id, int lingerMilliseconds);

  // These give the number of events. A turn repeats each until it gives 0.
  size_t flush();
  size_t collect();
  // Asks for a turn.
  void wake();
  void startThreads(Gate& gate, size_t count);

  using Scheduler::ciphers;
  Poller poller;
  Acceptor acceptor;
  Linger linger;
  PutOffSends sends;

 private:
  using Queue = std::deque<std::shared_ptr<Channel>>;
  enum class Phase {
    Idle,
    Unpolled,      // The loop has called, and the ready set has yet to be read.
    BetweenTurns,  // The next collect() begins one.
    InTurn,
    Undelivered,  // In a turn that began without JavaScript, whose events are still in the batch.
  };

  Reactor(const Js& js, uv_loop_t* loop, Batch batch);
  void schedule(Channel& channel) override;
  bool putOff(Channel& channel, Send until, size_t size) override { return sends.add(channel, until, size); }
  void dispatch(std::shared_ptr<Errand> errand, bool awaitInput) override;
  void recall(Errand& errand) override { pool_->cancel(errand); }

  void onReadable();
  template <typename... Numbers>
  void enterJs(const Napi::Reference<Napi::Value>& function, Numbers... arguments);
  bool advanceWithoutJs();
  bool inTurn() const { return phase_ >= Phase::InTurn; }
  void beginTurn();
  bool handshakeIsDue() const;
  void pumpHandshake();
  void pumpGroup(Queue& queue, size_t most);
  void stop(napi_async_cleanup_hook_handle hook);

  const Js js_;
  Napi::Reference<Napi::Value> turn_, accepted_, closingPhase_, entries_, arena_, resource_;
  napi_async_context asyncContext_ = nullptr;
  std::shared_ptr<Runtime> runtime_;
  Batch batch_;
  std::unique_ptr<HandshakePool> pool_;

  std::vector<std::shared_ptr<Channel>> channels_;
  std::vector<int32_t> freeIds_;
  // Events for these may still be in the batch, so they are not given out again before the next.
  std::vector<int32_t> retiredIds_;
  Queue due_, next_, handshakes_;

  Phase phase_ = Phase::Idle;
  int turnsLeft_ = 0;
  size_t handshakesDue_ = 0;
  uint64_t handshakeBudget_ = 0;
  bool woken_ = false;
};

}  // namespace libssl::io
