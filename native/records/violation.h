// Thrown for input that ends a connection.
#pragma once

namespace libssl::records {

struct Violation {
  static constexpr int kNoAlert = -1;

  // What to tell the peer.
  int alert;
  // An SSL_R_ code.
  int reason;
};

}  // namespace libssl::records
