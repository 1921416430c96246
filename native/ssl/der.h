// DER encoding and decoding through OpenSSL's i2d and d2i functions.
#pragma once

#include "ssl/bytes.h"
#include "ssl/failure.h"

namespace libssl {

template <typename Container, typename Encode, typename T>
Container encodeDer(Encode encode, T* object) {
  int size = encode(object, nullptr);
  check(size);
  Container der(size);
  uint8_t* cursor = der.data();
  check(encode(object, &cursor));
  return der;
}

// Decodes one object from the front of `input` and moves past it. Null if there is none.
template <typename Pointer, typename Decode>
Pointer decodeDer(Decode decode, ByteView& input) {
  if (input.empty()) return nullptr;
  const uint8_t* cursor = input.data;
  Pointer object(decode(nullptr, &cursor, static_cast<long>(input.size)));
  if (object) input = input.from(cursor - input.data);
  return object;
}

}  // namespace libssl
