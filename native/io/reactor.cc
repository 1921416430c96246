#include "io/reactor.h"

#include <array>

namespace libssl::io {
namespace {

// Handshakes on the event loop get this long in each of its iterations, so that a storm leaves room for the rest.
constexpr uint64_t kHandshakeNanoseconds = 2'000'000;
// Work that a turn leaves behind gets further turns at once before the loop goes on: up to this many, and only one
// more after this long.
constexpr int kMaxTurns = 8;
constexpr uint64_t kRunNanoseconds = 1'000'000;
constexpr size_t kGroupSize = 64;
constexpr size_t kGroupBytes = 32 * 1024;
// With fewer sockets to serve, a write goes to the kernel before it returns, as in Node.
constexpr size_t kBusySockets = 3;

using Takes = PutOffSends::Takes;

void* dataOf(const Js& js, napi_value view, size_t size) {
  ByteView bytes;
  check(js.toBytes(view, bytes) && bytes.size == size);
  return const_cast<uint8_t*>(bytes.data);
}

}  // namespace

Reactor::Reactor(const Js& js, uv_loop_t* loop, Batch batch)
    : poller(
          loop, [this] { onReadable(); }, [this] { enterJs(closingPhase_); }),
      acceptor(loop, [this](int listener, int fd) { enterJs(accepted_, listener, fd); }),
      linger(poller),
      js_(js),
      batch_(batch) {}

void Reactor::install(Runtime& runtime, Functions functions, napi_value entries, napi_value arena) {
  const Js& js = runtime.js;
  napi_env env = js.env();
  uv_loop_t* loop;
  Js::require(napi_get_uv_event_loop(env, &loop));
  Batch batch(static_cast<Batch::Entry*>(dataOf(js, entries, Batch::kMaxEvents * sizeof(Batch::Entry))),
              static_cast<uint8_t*>(dataOf(js, arena, Batch::kArenaSize)));
  napi_value name = js.string("LIBSSL_REACTOR");
  auto* reactor = new Reactor(js, loop, batch);
  auto stop = [](napi_async_cleanup_hook_handle hook, void* self) { static_cast<Reactor*>(self)->stop(hook); };
  napi_add_async_cleanup_hook(env, stop, reactor, nullptr);
  reactor->runtime_ = runtime.shared_from_this();
  reactor->turn_ = Napi::Persistent(Napi::Value(env, functions.turn));
  reactor->accepted_ = Napi::Persistent(Napi::Value(env, functions.accepted));
  reactor->closingPhase_ = Napi::Persistent(Napi::Value(env, functions.closingPhase));
  reactor->entries_ = Napi::Persistent(Napi::Value(env, entries));
  reactor->arena_ = Napi::Persistent(Napi::Value(env, arena));
  // Tools that look for what keeps a process alive ask this. The sockets answer for themselves.
  napi_value resource = js.object({{"hasRef", Napi::Function::New(env, [](const Napi::CallbackInfo& info) {
                                      return Napi::Boolean::New(info.Env(), false);
                                    })}});
  reactor->resource_ = Napi::Persistent(Napi::Value(env, resource));
  Js::require(napi_async_init(env, resource, name, &reactor->asyncContext_));
  runtime.upperLayer = reactor;
}

void Reactor::stop(napi_async_cleanup_hook_handle hook) {
  runtime_->upperLayer = nullptr;
  pool_.reset();
  if (asyncContext_) napi_async_destroy(js_.env(), asyncContext_);
  asyncContext_ = nullptr;
  for (auto* reference : {&turn_, &accepted_, &closingPhase_, &entries_, &arena_, &resource_}) reference->Reset();
  poller.close([this, hook] {
    delete this;
    napi_remove_async_cleanup_hook(hook);
  });
}

int32_t Reactor::open(std::unique_ptr<Engine> engine) {
  if (freeIds_.empty()) {
    freeIds_.push_back(channels_.size());
    channels_.emplace_back();
  }
  int32_t id = freeIds_.back();
  channels_[id] = std::make_shared<Channel>(static_cast<Scheduler&>(*this), poller, id, std::move(engine));
  freeIds_.pop_back();
  return id;
}

Channel& Reactor::channel(int32_t id) const {
  if (static_cast<size_t>(id) < channels_.size() && channels_[id]) return *channels_[id];
  throw Failure("ERR_LIBSSL_CLOSED", "The socket is closed");
}

bool Reactor::close(int32_t id, int lingerMilliseconds) {
  bool stalled = channel(id).close(lingerMilliseconds);
  channels_[id].reset();
  (phase_ == Phase::Idle ? freeIds_ : retiredIds_).push_back(id);
  return stalled;
}

void Reactor::startThreads(Gate& gate, size_t count) {
  if (!pool_) pool_ = std::make_unique<HandshakePool>(poller, gate);
  pool_->grow(count);
}

void Reactor::dispatch(std::shared_ptr<Errand> errand, bool awaitInput) {
  pool_->submit(std::move(errand), awaitInput);
}

void Reactor::schedule(Channel& channel) {
  if (std::exchange(channel.scheduled, true)) return;
  (channel.handshakesOnLoop() ? handshakes_ : next_).push_back(channel.shared_from_this());
  wake();
}

void Reactor::wake() {
  woken_ = true;
  if (phase_ == Phase::Idle) poller.setEager(true);
}

void Reactor::onReadable() {
  // A nested event loop, as some synchronous wrappers run, must not overwrite the batch being delivered.
  if (phase_ != Phase::Idle) return;
  phase_ = Phase::Unpolled;
  handshakeBudget_ = kHandshakeNanoseconds;
  turnsLeft_ = kMaxTurns;
  sends.takes = Takes::Flights;
  uint64_t deadline = uv_hrtime() + kRunNanoseconds;
  for (bool more = !advanceWithoutJs(); more; more = (woken_ || sends.hasWrites()) && turnsLeft_ > 0) {
    // What the tick queue puts off is sent by the next turn, so the last turn puts off no write.
    if (--turnsLeft_ == 0) sends.takes = Takes::Flights;
    if (!inTurn()) woken_ = false;
    enterJs(turn_);
    phase_ = Phase::BetweenTurns;
    if (woken_ && uv_hrtime() > deadline) turnsLeft_ = std::min(turnsLeft_, 1);
  }
  // Writes are left only if JavaScript was stopped in mid-turn. Node has yet to close the descriptors.
  sends.sendAll();
  phase_ = Phase::Idle;
  poller.setEager(woken_ || !handshakes_.empty() || !due_.empty());
}

// Node's tick queue runs as the callback scope closes.
template <typename... Numbers>
void Reactor::enterJs(const Napi::Reference<Napi::Value>& function, Numbers... arguments) {
  napi_env env = js_.env();
  napi_handle_scope handles;
  napi_callback_scope callback;
  if (!asyncContext_ || napi_open_handle_scope(env, &handles) != napi_ok) return;
  if (napi_open_callback_scope(env, nullptr, asyncContext_, &callback) == napi_ok) {
    try {
      js_.call(function.Value(), {js_.number(arguments)...});
    } catch (const JsUnavailable&) {
      // JavaScript lets nothing out of these functions, so the environment is stopping.
      js_.discardException();
    }
    napi_close_callback_scope(env, callback);
  }
  napi_close_handle_scope(env, handles);
}

// Begins a turn that has only handshakes, as far as they need no callback. True if that leaves JavaScript nothing to
// do.
bool Reactor::advanceWithoutJs() {
  if (woken_ || !due_.empty() || !asyncContext_) return false;
  phase_ = Phase::BetweenTurns;
  poller.poll();
  if (!next_.empty() || (pool_ && pool_->signalled())) return false;
  beginTurn();
  batch_.clear();
  auto needsNoJs = [this](const Channel& next) {
    return acceptor.owns(next.descriptor()) && !next.engine().runsCallbacks();
  };
  while (handshakeIsDue() && needsNoJs(*handshakes_.front())) pumpHandshake();
  if (batch_.count() > 0) phase_ = Phase::Undelivered;
  return batch_.count() == 0 && !handshakeIsDue();
}

void Reactor::beginTurn() {
  if (std::exchange(phase_, Phase::InTurn) == Phase::Unpolled) poller.poll();
  sends.sendDue(1);
  if (pool_) pool_->serve();
  for (; !next_.empty(); next_.pop_front()) due_.push_back(std::move(next_.front()));
  handshakesDue_ = handshakes_.size();
  if (due_.size() >= kBusySockets && turnsLeft_ > 0) sends.takes = Takes::Everything;
  woken_ = false;
}

// All the reads come first and then all the decryption, for the reason that PutOffSends gives.
void Reactor::pumpGroup(Queue& queue, size_t most) {
  BufferPool::Loan buffer(buffers);
  (*buffer).reserve(kGroupBytes + Batch::kMaxReceive);
  std::array<ByteView, kGroupSize> received;
  size_t count = 0;
  for (; count < std::min(most, queue.size()) && (*buffer).size() <= kGroupBytes; count++) {
    received[count] = queue[count]->receive(*buffer);
  }
  size_t done = 0;
  for (; done < count && batch_.hasRoom(); done++) {
    std::shared_ptr<Channel> channel = std::move(queue.front());
    queue.pop_front();
    channel->scheduled = false;
    channel->pump(received[done], batch_);
  }
  for (size_t i = done; i < count; i++) queue[i - done]->keep(received[i]);
}

bool Reactor::handshakeIsDue() const {
  return handshakesDue_ > 0 && handshakeBudget_ > 0 && batch_.hasRoom(Batch::kMaxReceive);
}

void Reactor::pumpHandshake() {
  uint64_t start = uv_hrtime();
  handshakesDue_--;
  pumpGroup(handshakes_, 1);
  handshakeBudget_ -= std::min(handshakeBudget_, uv_hrtime() - start);
}

size_t Reactor::flush() {
  if (phase_ == Phase::Undelivered) {
    phase_ = Phase::InTurn;
    return batch_.count();
  }
  sends.sendDue();
  batch_.clear();
  sends.reportStalls(batch_);
  return batch_.count();
}

size_t Reactor::collect() {
  check(phase_ != Phase::Idle);
  if (size_t count = flush()) return count;
  if (!inTurn()) beginTurn();
  freeIds_.insert(freeIds_.end(), retiredIds_.begin(), retiredIds_.end());
  retiredIds_.clear();

  while (!due_.empty() && batch_.hasRoom(Batch::kMaxReceive)) pumpGroup(due_, kGroupSize);
  // Established sockets are answered before any handshake is computed.
  if (batch_.count() > 0) return batch_.count();
  while (handshakeIsDue()) pumpHandshake();
  return batch_.count();
}

}  // namespace libssl::io
