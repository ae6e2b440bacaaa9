#pragma once

#include <algorithm>
#include <array>
#include <cstddef>

namespace throttr {

inline constexpr size_t kCacheLineBytes = 64;
inline constexpr size_t kPrefetchCount = 32;

// A loop over `count` items calls this at each `item`. Once in `kPrefetchCount` items, it prefetches the
// first and the last of `Size` bytes at `address_of(i)` for that many items ahead.
//
// The prefetches go out back to back. One that misses the TLB holds up all that follows it, so with work
// between them the processor would walk the page tables for one address at a time.
template <size_t Size = 1, typename AddressOf>
void prefetch_ahead(size_t item, size_t count, AddressOf address_of) {
  if (item % kPrefetchCount != 0) return;
  const size_t size = std::min(kPrefetchCount, count - item);
  // NOLINTNEXTLINE(cppcoreguidelines-pro-type-member-init): written before read
  std::array<const void*, kPrefetchCount> addresses;
  for (size_t i = 0; i < size; ++i) addresses[i] = address_of(item + i);
  for (size_t i = 0; i < size; ++i) {
    __builtin_prefetch(addresses[i]);
    if constexpr (Size > 1) __builtin_prefetch(static_cast<const char*>(addresses[i]) + Size - 1);
    // GCC takes code that only prefetches for code without effects, and drops it.
    asm volatile("");
  }
}

// The lines need not be mapped, since a prefetch never faults.
inline void prefetch_lines_after(const void* address, size_t lines) {
  for (size_t line = 1; line <= lines; ++line) {
    __builtin_prefetch(static_cast<const char*>(address) + line * kCacheLineBytes);
    asm volatile("");
  }
}

}  // namespace throttr
