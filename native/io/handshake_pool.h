// Threads that run server handshakes. They touch no JavaScript value, and no descriptor but a job's own.
#pragma once

#include <atomic>
#include <deque>
#include <thread>
#include <unordered_map>

#include "io/poller.h"
#include "ssl/connection.h"

namespace libssl::io {

class HandshakePool final : public Courier, Watcher {
 public:
  class Job {
   public:
    virtual ~Job() = default;
    // True asks to be run again once `fd` is readable.
    virtual bool runOffLoop() noexcept = 0;
    virtual void finishOnLoop(std::unique_ptr<Job> self) = 0;

    // A duplicate, since Node closes its own descriptors without waiting for these threads.
    Descriptor fd;
    std::atomic<bool> cancelled{false};

   private:
    friend HandshakePool;
    uint64_t ticket_ = 0;
  };

  HandshakePool(Poller& poller, Gate& gate);
  // Waits for running jobs, whose callbacks fail from then on, and drops the rest unfinished.
  ~HandshakePool();

  void grow(size_t threads);
  void submit(std::unique_ptr<Job> job, bool awaitInput);
  // A job that is waiting for input is finished at once, and any other after its present run.
  void cancel(Job& job);
  // Runs the callbacks that threads are waiting on, and finishes the jobs that are done.
  void serve();
  bool signalled() const { return signalled_; }

  bool runOnJsThread(const std::function<void()>& work) override;

 private:
  struct Request {
    const std::function<void()>& work;
    bool done = false;
  };

  void onEvents(uint32_t) override { signalled_ = true; }
  void work();
  std::unique_ptr<Job> take(uint64_t ticket);
  // These two need the lock.
  bool park(std::unique_ptr<Job>& job);
  void retire(std::unique_ptr<Job> job);

  Poller& poller_;
  Gate& gate_;
  // The threads wait on `epoll_`, for the jobs' descriptors and for `queued_`, which counts the ready jobs.
  Descriptor epoll_;
  Descriptor queued_;
  Descriptor wakeUp_;
  uint32_t watched_ = 0;
  bool signalled_ = false;
  std::vector<std::thread> threads_;

  std::mutex mutex_;
  std::condition_variable answered_;
  std::deque<std::unique_ptr<Job>> ready_;
  // By ticket, since an event may name a job that has been cancelled since.
  std::unordered_map<uint64_t, std::unique_ptr<Job>> parked_;
  uint64_t lastTicket_ = 0;
  std::vector<std::unique_ptr<Job>> finished_;
  std::vector<Request*> requests_;
  bool stopping_ = false;
};

}  // namespace libssl::io
