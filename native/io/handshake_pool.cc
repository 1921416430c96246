#include "io/handshake_pool.h"

#include <sys/eventfd.h>

namespace libssl::io {

HandshakePool::HandshakePool(Poller& poller, Gate& gate)
    : poller_(poller), gate_(gate), wakeUp_(eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC)) {
  if (!wakeUp_) throw Failure::fromErrno(errno, "eventfd");
  if (int error = poller.watch(wakeUp_.get(), this, watched_, EPOLLIN)) throw Failure::fromErrno(error, "epoll_ctl");
}

HandshakePool::~HandshakePool() {
  {
    std::lock_guard lock(mutex_);
    stopping_ = true;
  }
  queued_.notify_all();
  answered_.notify_all();
  for (auto& thread : threads_) thread.join();
  poller_.watch(wakeUp_.get(), this, watched_, 0);
}

void HandshakePool::grow(size_t threads) {
  while (threads_.size() < threads) {
    threads_.emplace_back([this] { work(); });
    pthread_setname_np(threads_.back().native_handle(), "libssl-hs");
  }
}

void HandshakePool::submit(std::unique_ptr<Job> job) {
  {
    std::lock_guard lock(mutex_);
    waiting_.push_back(std::move(job));
  }
  queued_.notify_one();
}

void HandshakePool::signal() { eventfd_write(wakeUp_.get(), 1); }

void HandshakePool::work() {
  std::unique_lock lock(mutex_);
  for (;;) {
    queued_.wait(lock, [this] { return stopping_ || !waiting_.empty(); });
    if (stopping_) return;
    std::unique_ptr<Job> job = std::move(waiting_.front());
    waiting_.pop_front();
    lock.unlock();
    gate_.enter();
    job->runOffLoop();
    gate_.leave();
    lock.lock();
    finished_.push_back(std::move(job));
    lock.unlock();
    signal();
    lock.lock();
  }
}

bool HandshakePool::runOnJsThread(const std::function<void()>& work) {
  Request request{work};
  gate_.leave();
  {
    std::unique_lock lock(mutex_);
    if (!stopping_) requests_.push_back(&request);
    signal();
    answered_.wait(lock, [&] { return request.done || stopping_; });
  }
  gate_.enter();
  return request.done;
}

void HandshakePool::serve() {
  if (!std::exchange(signalled_, false)) return;
  eventfd_t count;
  eventfd_read(wakeUp_.get(), &count);
  std::unique_lock lock(mutex_);
  auto requests = std::exchange(requests_, {});
  auto finished = std::exchange(finished_, {});
  lock.unlock();
  for (auto& job : finished) {
    Job& done = *job;
    done.finishOnLoop(std::move(job));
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
