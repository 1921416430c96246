#include "io/handshake_pool.h"

#include "os/process.h"

namespace libssl::io {
namespace {

constexpr uint64_t kQueueTicket = 0;
constexpr uint8_t kParked = os::ReadySet::kInput | os::ReadySet::kOnce;

}  // namespace

HandshakePool::HandshakePool(Poller& poller, Gate& gate) : poller_(poller), gate_(gate) {
  require(set_.open());
  require(queued_.open(os::Signal::Takes::One));
  require(wakeUp_.open(os::Signal::Takes::All));
  require(set_.change(queued_.descriptor(), 0, os::ReadySet::kInput, kQueueTicket));
  require(poller.watch(wakeUp_.descriptor(), *this, Poller::kInput));
  gate.shutAtExit();
}

HandshakePool::~HandshakePool() {
  {
    std::lock_guard lock(mutex_);
    stopping_ = true;
  }
  queued_.raise();
  answered_.notify_all();
  for (auto& thread : threads_) thread.join();
  poller_.watch(wakeUp_.descriptor(), *this, 0);
}

void HandshakePool::grow(size_t threads) {
  while (threads_.size() < threads) {
    threads_.emplace_back([this] { work(); });
    os::nameThread(threads_.back(), "libssl-hs");
  }
}

bool HandshakePool::park(Job& job) {
  uint64_t ticket = job->ticket ? job->ticket : ++lastTicket_;
  if (job->cancelled || set_.change(job->fd.get(), job->ticket ? kParked : 0, kParked, ticket)) return false;
  job->ticket = ticket;
  parked_[ticket] = std::move(job);
  return true;
}

void HandshakePool::retire(Job job) {
  if (job->ticket) set_.change(job->fd.get(), kParked, 0, 0);
  job->fd = os::Descriptor();
  finished_.push_back(std::move(job));
}

void HandshakePool::submit(Job job, bool awaitInput) {
  job->engine.connection()->courier = this;
  std::unique_lock lock(mutex_);
  if (awaitInput && park(job)) return;
  ready_.push_back(std::move(job));
  lock.unlock();
  queued_.raise();
}

void HandshakePool::cancel(Errand& errand) {
  std::lock_guard lock(mutex_);
  errand.cancelled = true;
  auto parked = parked_.extract(errand.ticket);
  if (!parked) return;
  retire(std::move(parked.mapped()));
  wakeUp_.raise();
}

HandshakePool::Job HandshakePool::take(uint64_t ticket) {
  if (ticket != kQueueTicket) {
    auto parked = parked_.extract(ticket);
    return parked ? std::move(parked.mapped()) : nullptr;
  }
  if (ready_.empty() || !queued_.take()) return nullptr;
  Job job = std::move(ready_.front());
  ready_.pop_front();
  return job;
}

void HandshakePool::work() {
  for (;;) {
    os::ReadySet::Ready ready;
    if (!set_.wait(&ready, 1, true)) continue;
    std::unique_lock lock(mutex_);
    // The count stays above zero, so every thread hears of it.
    if (stopping_) return;
    Job job = take(ready.tag);
    if (!job) continue;
    lock.unlock();
    gate_.enter();
    bool awaitsInput = !job->cancelled && job->run();
    gate_.leave();
    lock.lock();
    if (awaitsInput && park(job)) continue;
    retire(std::move(job));
    lock.unlock();
    wakeUp_.raise();
  }
}

bool HandshakePool::runOnJsThread(const std::function<void()>& work) {
  Request request{work};
  gate_.leave();
  {
    std::unique_lock lock(mutex_);
    if (!stopping_) requests_.push_back(&request);
    wakeUp_.raise();
    waitUntil(answered_, lock, [&] { return request.done || stopping_; });
  }
  gate_.enter();
  return request.done;
}

void HandshakePool::serve() {
  if (!std::exchange(signalled_, false)) return;
  wakeUp_.take();
  std::unique_lock lock(mutex_);
  auto requests = std::exchange(requests_, {});
  auto finished = std::exchange(finished_, {});
  lock.unlock();
  for (const Job& job : finished) {
    job->engine.connection()->courier = nullptr;
    job->sender.onErrandBack();
  }
  for (Request* request : requests) {
    request->work();
    lock.lock();
    request->done = true;
    lock.unlock();
    answered_.notify_all();
  }
}

}  // namespace libssl::io
