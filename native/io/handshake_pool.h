// Threads that run steps of server handshakes. They touch no descriptor and no JavaScript value.
#pragma once

#include <deque>
#include <thread>

#include "io/poller.h"
#include "ssl/connection.h"

namespace libssl::io {

class HandshakePool final : public Courier, Watcher {
 public:
  class Job {
   public:
    virtual ~Job() = default;
    virtual void runOffLoop() noexcept = 0;
    virtual void finishOnLoop(std::unique_ptr<Job> self) = 0;
  };

  HandshakePool(Poller& poller, Gate& gate);
  // Waits for running jobs, whose callbacks fail from then on, and drops the rest unfinished.
  ~HandshakePool();

  void grow(size_t threads);
  void submit(std::unique_ptr<Job> job);
  // Runs the callbacks that threads are waiting on, and finishes the jobs that are done.
  void serve();

  bool runOnJsThread(const std::function<void()>& work) override;

 private:
  struct Request {
    const std::function<void()>& work;
    bool done = false;
  };

  void onEvents(uint32_t) override { signalled_ = true; }
  void work();
  void signal();

  Poller& poller_;
  Gate& gate_;
  Descriptor wakeUp_;
  uint32_t watched_ = 0;
  bool signalled_ = false;
  std::vector<std::thread> threads_;

  std::mutex mutex_;
  std::condition_variable queued_;
  std::condition_variable answered_;
  std::deque<std::unique_ptr<Job>> waiting_;
  std::deque<std::unique_ptr<Job>> finished_;
  std::deque<Request*> requests_;
  bool stopping_ = false;
};

}  // namespace libssl::io
