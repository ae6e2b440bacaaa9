#pragma once

#include <array>
#include <cstdint>

namespace throttr {

// Nanoseconds since the server started.
using Nanos = uint64_t;

inline constexpr Nanos kNever = UINT64_MAX;
// Deadline arithmetic saturates here, so that no sum is taken for `kNever`.
inline constexpr Nanos kMaxDeadline = kNever - 1;
inline constexpr Nanos kSecond = 1'000'000'000;
inline constexpr Nanos kMinute = 60 * kSecond;

// The length of each TTL unit. Units are numbered from 1.
inline constexpr std::array<Nanos, 7> kUnitLength = {0, 1, 1'000, 1'000'000, kSecond, kMinute, 60 * kMinute};
inline constexpr uint32_t kMilliseconds = 3;
inline constexpr uint32_t kHours = 6;

inline bool is_unit(uint32_t unit) { return unit >= 1 && unit < kUnitLength.size(); }

inline Nanos duration(uint64_t count, uint32_t unit) {
  Nanos nanos = 0;
  return __builtin_mul_overflow(count, kUnitLength[unit], &nanos) ? kNever : nanos;
}

inline Nanos later_by(Nanos time, Nanos span) {
  Nanos sum = 0;
  return __builtin_add_overflow(time, span, &sum) || sum > kMaxDeadline ? kMaxDeadline : sum;
}

inline Nanos earlier_by(Nanos time, Nanos span) { return span < time ? time - span : 0; }

template <typename Integer>
Integer divide_up(Integer dividend, uint64_t divisor) {
  return dividend == 0 ? 0 : (dividend - 1) / divisor + 1;
}

inline uint64_t ceil_ms(Nanos span) { return divide_up(span, kUnitLength[kMilliseconds]); }

// One reading of the clock.
struct Now {
  explicit Now(Nanos since_start)
      : nanos(since_start), minute(static_cast<uint32_t>(since_start / kMinute)) {}

  Nanos nanos;
  uint32_t minute;
};

}  // namespace throttr
