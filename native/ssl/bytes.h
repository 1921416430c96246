// Byte containers: a borrowed view, an owned copy, and a copy that is wiped when it is freed.
#pragma once

#include <cstdint>
#include <string_view>
#include <vector>

#include "ssl/openssl.h"

namespace libssl {

struct ByteView {
  const uint8_t* data = nullptr;
  size_t size = 0;

  ByteView() = default;
  ByteView(const void* start, size_t length) : data(static_cast<const uint8_t*>(start)), size(length) {}
  template <typename Container, typename = decltype(std::declval<const Container&>().data())>
  ByteView(const Container& bytes) : ByteView(bytes.data(), bytes.size()) {}

  const uint8_t* begin() const { return data; }
  const uint8_t* end() const { return data + size; }
  bool empty() const { return size == 0; }
  ByteView from(size_t offset) const { return {data + offset, size - offset}; }
  ByteView first(size_t count) const { return {data, count < size ? count : size}; }
  std::string_view text() const { return {reinterpret_cast<const char*>(data), size}; }
};

template <typename T>
struct WipingAllocator {
  using value_type = T;
  WipingAllocator() = default;
  template <typename U>
  WipingAllocator(const WipingAllocator<U>&) {}
  T* allocate(size_t count) { return std::allocator<T>().allocate(count); }
  void deallocate(T* memory, size_t count) {
    OPENSSL_cleanse(memory, count * sizeof(T));
    std::allocator<T>().deallocate(memory, count);
  }
  bool operator==(const WipingAllocator&) const { return true; }
  bool operator!=(const WipingAllocator&) const { return false; }
};

using Bytes = std::vector<uint8_t>;
using Secret = std::vector<uint8_t, WipingAllocator<uint8_t>>;

}  // namespace libssl
