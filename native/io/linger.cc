#include "io/linger.h"

#include <fcntl.h>
#include <sys/timerfd.h>

#include <algorithm>

namespace libssl::io {
namespace {

constexpr long kReviewNanoseconds = 25'000'000;
constexpr int kMaxReadsPerTurn = 8;

uint64_t milliseconds() { return uv_hrtime() / 1'000'000; }

}  // namespace

Linger::~Linger() {
  while (!sockets_.empty()) drop(sockets_.front());
}

// False once the peer has ended or reset the connection.
bool Linger::Socket::drain() {
  uint8_t discarded[32 * 1024];
  for (int i = 0; i < kMaxReadsPerTurn; i++) {
    ssize_t size = receiveFrom(fd.get(), discarded, sizeof discarded);
    if (size <= 0) return size == -EAGAIN;
  }
  return true;
}

void Linger::Socket::onEvents(uint32_t) {
  if (!drain() || expired) owner->drop(*this);
}

void Linger::adopt(int fd, bool keepLoopAlive, uint64_t patience) {
  if (sockets_.size() == kMaxSockets) {
    auto delivered = std::find_if(sockets_.begin(), sockets_.end(), [](Socket& each) { return !each.undelivered; });
    drop(delivered == sockets_.end() ? sockets_.front() : *delivered);
  }
  Socket& socket = sockets_.emplace_back();
  socket.owner = this;
  socket.position = std::prev(sockets_.end());
  socket.fd = Descriptor(fcntl(fd, F_DUPFD_CLOEXEC, 0));
  socket.keepLoopAlive = keepLoopAlive;
  socket.patience = patience;
  socket.undelivered = -1;
  bool waiting = socket.fd && socket.drain() && poller_.watch(socket.fd.get(), &socket, socket.watched, EPOLLIN) == 0;
  if (!waiting || !setTimer(true)) return drop(socket);
  review(socket, milliseconds());
}

void Linger::review(Socket& socket, uint64_t now) {
  int undelivered = undeliveredBy(socket.fd.get());
  if (undelivered != socket.undelivered) socket.deadline = now + socket.patience;
  socket.undelivered = undelivered;
  poller_.hold(socket.holding, socket.keepLoopAlive && undelivered > 0 && now < socket.deadline);
  // Its own event may be later in this batch, so it is made readable and drops itself.
  if (now >= socket.deadline) {
    socket.expired = true;
    shutdown(socket.fd.get(), SHUT_RD);
  }
}

void Linger::onEvents(uint32_t) {
  uint64_t ticks;
  if (read(timer_.get(), &ticks, sizeof ticks) < 0) return;
  uint64_t now = milliseconds();
  for (Socket& socket : sockets_) review(socket, now);
  if (sockets_.empty()) setTimer(false);
}

void Linger::drop(Socket& socket) {
  poller_.watch(socket.fd.get(), &socket, socket.watched, 0);
  poller_.hold(socket.holding, false);
  sockets_.erase(socket.position);
}

bool Linger::setTimer(bool running) {
  if (running == static_cast<bool>(timer_)) return true;
  if (running) {
    timer_ = Descriptor(timerfd_create(CLOCK_MONOTONIC, TFD_NONBLOCK | TFD_CLOEXEC));
    itimerspec period{{0, kReviewNanoseconds}, {0, kReviewNanoseconds}};
    bool started = timer_ && timerfd_settime(timer_.get(), 0, &period, nullptr) == 0;
    if (started && poller_.watch(timer_.get(), this, timerWatched_, EPOLLIN) == 0) return true;
  }
  poller_.watch(timer_.get(), this, timerWatched_, 0);
  timer_ = Descriptor();
  return !running;
}

}  // namespace libssl::io
