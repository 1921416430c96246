// Where a channel's input and its output meet.
#pragma once

#include "io/channel.h"
#include "io/reactor.h"

namespace libssl::io {

// Runs an operation of the engine, which says when to send what it wrote. If it fails, that may be an alert.
template <typename Operation>
void Channel::withOutput(ByteView& input, Operation operation) {
  Reactor::Scratch output(reactor_);
  Send when = Send::Now;
  busy_ = true;
  try {
    Engine::Wiring wiring(engine, input, *output);
    when = operation();
  } catch (const Failure& cause) {
    fail(cause);
  }
  busy_ = false;
  transmit((*output).view(), when);
}

}  // namespace libssl::io
