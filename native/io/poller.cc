#include "io/poller.h"

#include "ssl/failure.h"

namespace libssl::io {
namespace {

constexpr int kMaxEvents = 256;

template <typename T>
uv_handle_t* asHandle(T* handle) {
  return reinterpret_cast<uv_handle_t*>(handle);
}

}  // namespace

Poller::Poller(uv_loop_t* loop, std::function<void()> onReadable, std::function<void()> onClosingPhase)
    : epoll_(epoll_create1(EPOLL_CLOEXEC)),
      onReadable_(std::move(onReadable)),
      onClosingPhase_(std::move(onClosingPhase)) {
  if (!epoll_) throw Failure::fromErrno(errno, "epoll_create1");
  if (int error = uv_poll_init(loop, &handle_, epoll_.get())) throw Failure::fromErrno(-error, "uv_poll_init");
  uv_idle_init(loop, &idle_);
  handle_.data = idle_.data = this;
  uv_poll_start(&handle_, UV_READABLE,
                [](uv_poll_t* handle, int, int) { static_cast<Poller*>(handle->data)->onReadable_(); });
  uv_unref(asHandle(&handle_));
}

void Poller::close(std::function<void()> done) {
  onClosed_ = std::move(done);
  uv_close_cb onClose = [](uv_handle_t* handle) { static_cast<Poller*>(handle->data)->onHandleClosed(); };
  uv_close(asHandle(&handle_), onClose);
  uv_close(asHandle(&idle_), onClose);
}

void Poller::onHandleClosed() {
  if (--openHandles_ == 0) std::exchange(onClosed_, nullptr)();
}

void Poller::noticeClosingPhase() {
  if (notices_++ > 0) return;
  openHandles_++;
  uv_idle_init(idle_.loop, &marker_);
  marker_.data = this;
  uv_close(asHandle(&marker_), [](uv_handle_t* handle) {
    auto* self = static_cast<Poller*>(handle->data);
    for (size_t due = std::exchange(self->notices_, 0); due > 0; due--) self->onClosingPhase_();
    self->onHandleClosed();
  });
}

void Poller::setEager(bool eager) {
  if (!eager) return static_cast<void>(uv_idle_stop(&idle_));
  uv_idle_start(&idle_, [](uv_idle_t* handle) { static_cast<Poller*>(handle->data)->onReadable_(); });
}

int Poller::watch(int fd, Watcher* watcher, uint32_t& watched, uint32_t events) {
  if (events == watched) return 0;
  // A descriptor in the set reports hang-ups even when it is watched for nothing, so it leaves the set instead.
  int operation = !events ? EPOLL_CTL_DEL : watched ? EPOLL_CTL_MOD : EPOLL_CTL_ADD;
  epoll_event event{events, {watcher}};
  if (epoll_ctl(epoll_.get(), operation, fd, &event) != 0 && events) return errno;
  watched = events;
  return 0;
}

void Poller::poll() {
  epoll_event events[kMaxEvents];
  int count = epoll_wait(epoll_.get(), events, kMaxEvents, 0);
  for (int i = 0; i < count; i++) static_cast<Watcher*>(events[i].data.ptr)->onEvents(events[i].events);
}

void Poller::hold(bool& holding, bool hold) {
  if (holding == hold) return;
  holding = hold;
  if (hold && holders_++ == 0) uv_ref(asHandle(&handle_));
  if (!hold && --holders_ == 0) uv_unref(asHandle(&handle_));
}

}  // namespace libssl::io
