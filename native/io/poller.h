// One epoll set for all of an environment's sockets, which libuv watches as a single descriptor.
//
// That gives a loop turn's events in one batch, costs no libuv handle for each socket, and lets a descriptor stay
// open in the Node handle that it came from.
#pragma once

#include <sys/epoll.h>
#include <uv.h>

#include <functional>

#include "io/descriptor.h"

namespace libssl::io {

class Watcher {
 public:
  // Only takes note: it must not run JavaScript or destroy another watcher.
  virtual void onEvents(uint32_t events) = 0;

 protected:
  ~Watcher() = default;
};

class Poller {
 public:
  Poller(uv_loop_t* loop, std::function<void()> onReadable, std::function<void()> onClosingPhase);
  // The poller must outlive this; `done` may destroy it.
  void close(std::function<void()> done);

  // Changes the events that `fd` is watched for, from `watched`. Gives 0 or an errno.
  int watch(int fd, Watcher* watcher, uint32_t& watched, uint32_t events);
  void poll();
  // An eager poller calls back in every iteration of the loop, which then does not sleep.
  void setEager(bool eager);

  // Calls back, once for each call, in the phase of the loop in which handles finish closing.
  void noticeClosingPhase();

  // The event loop stays alive while anybody holds it.
  void hold(bool& holding, bool hold);

 private:
  void onHandleClosed();

  Descriptor epoll_;
  uv_poll_t handle_;
  uv_idle_t idle_;
  // Opened only to be closed.
  uv_idle_t marker_;
  size_t notices_ = 0;
  int openHandles_ = 2;
  std::function<void()> onReadable_;
  std::function<void()> onClosingPhase_;
  std::function<void()> onClosed_;
  size_t holders_ = 0;
};

}  // namespace libssl::io
