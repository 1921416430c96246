// One step of a channel's handshake on another thread. It has its own buffers, so the channel's stay the loop's.
#pragma once

#include "io/channel.h"
#include "io/handshake_pool.h"

namespace libssl::io {

class Channel::HandshakeStep final : public HandshakePool::Job {
 public:
  HandshakeStep(std::shared_ptr<Channel> channel, ByteView received) : channel_(std::move(channel)) {
    input.append(received);
  }

  void runOffLoop() noexcept override {
    Engine& engine = channel_->engine;
    ByteView rest = input.view();
    try {
      Engine::Wiring wiring(engine, rest, output);
      size_t size = 0;
      step = engine.advance(engine.readingEarlyData() ? earlyData.reserve(SSL3_RT_MAX_PLAIN_LENGTH) : nullptr, size);
      if (step == Engine::Step::Produced) earlyData.commit(size);
    } catch (const Failure& cause) {
      failure = std::make_unique<Failure>(cause);
    }
    input.consume(input.size() - rest.size);
  }

  void finishOnLoop(std::unique_ptr<Job> self) override {
    std::shared_ptr<Channel> channel = std::move(channel_);
    channel->away_ = false;
    channel->engine.connection().courier = nullptr;
    channel->step_.reset(static_cast<HandshakeStep*>(self.release()));
    channel->schedule();
  }

  ByteQueue input;
  ByteQueue output;
  ByteQueue earlyData;
  Engine::Step step = Engine::Step::NeedsInput;
  std::unique_ptr<Failure> failure;

 private:
  std::shared_ptr<Channel> channel_;
};

}  // namespace libssl::io
