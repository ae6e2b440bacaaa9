#pragma once

#include <algorithm>
#include <cstdint>
#include <span>

#include "debug_assert.h"
#include "table/hash.h"
#include "table/kind.h"
#include "table/time.h"

namespace throttr {

inline constexpr size_t kMaxCounterKeyBytes = UINT8_MAX;
inline constexpr size_t kMaxBufferKeyBytes = UINT16_MAX;

constexpr size_t max_key_bytes(Kind kind) {
  return holds_value(kind) ? kMaxBufferKeyBytes : kMaxCounterKeyBytes;
}

struct Usage {
  uint64_t reads_per_minute;
  uint64_t writes_per_minute;
  uint64_t reads;
  uint64_t writes;
};

// The head of a record. The key follows it in memory, and then a buffer's value. It is packed so
// that a counter with a 16-byte key is one cache line.
class Record {
 public:
  static size_t size_for(size_t key_size, size_t value_size) {
    return sizeof(Record) + key_size + value_size;
  }

  Record(Kind kind, Bytes key, Now now)
      : amount(holds_value(kind) ? uint64_t{key.size() >> 8} << 32 : 0),
        key_size_low_(key.size() & 0xff),
        kind_(static_cast<uint8_t>(kind)),
        minute_high_(now.minute >> kMinuteLowBits & kMinuteHighMask),
        minute_low_(now.minute & kMinuteLowMask) {
    THROTTR_ASSERT(is_kind(kind_) && key.size() <= max_key_bytes(kind));
    std::ranges::copy(key, tail());
  }

  Nanos deadline = 0;
  // A counter keeps its quota here, and a bucket its rounding (see algorithms/token_bucket.cc). A buffer
  // keeps its value's size, and above that the high byte of its key's size. A free slot names the next one.
  uint64_t amount;

  [[nodiscard]] Kind kind() const { return static_cast<Kind>(kind_); }
  void mark_free() { kind_ = static_cast<uint8_t>(Kind::Free); }

  [[nodiscard]] uint32_t unit() const { return unit_; }
  void set_unit(uint32_t unit) { unit_ = unit & 7; }

  [[nodiscard]] Bytes key() const {
    return {tail(), key_size_low_ | (holds_value(kind()) ? amount >> 32 << 8 : 0)};
  }

  [[nodiscard]] uint32_t value_size() const {
    return holds_value(kind()) ? static_cast<uint32_t>(amount) : 0;
  }
  [[nodiscard]] Bytes value() const { return {tail() + key().size(), value_size()}; }

  // The record's slot must have room for the value.
  void set_value(Bytes value) {
    THROTTR_ASSERT(holds_value(kind()));
    amount = (amount >> 32 << 32) | value.size();
    std::ranges::copy(value, tail() + key().size());
  }

  [[nodiscard]] size_t size() const { return size_for(key().size(), value_size()); }

  void count_read(Now now) {
    roll_over(now);
    ++reads_now_;
  }

  void count_write(Now now) {
    roll_over(now);
    ++writes_now_;
  }

  [[nodiscard]] Usage usage(Now now) const {
    const uint32_t age = minutes_since_touched(now);
    const auto last_minute = [age](uint32_t newer, uint32_t older) {
      return age == 0 ? older : age == 1 ? newer : 0;
    };
    return {last_minute(reads_now_, reads_before_), last_minute(writes_now_, writes_before_),
            uint64_t{past_reads_} + reads_now_, uint64_t{past_writes_} + writes_now_};
  }

 private:
  static constexpr uint64_t kMaxUses = (uint64_t{1} << 47) - 1;
  // The minute stamp has 20 bits, about two years, split over two words.
  static constexpr uint32_t kMinuteLowBits = 14;
  static constexpr uint32_t kMinuteLowMask = (1U << kMinuteLowBits) - 1;
  static constexpr uint32_t kMinuteHighMask = (1U << 6) - 1;
  static constexpr uint32_t kMinuteMask = (1U << 20) - 1;

  uint8_t* tail() { return reinterpret_cast<uint8_t*>(this + 1); }
  [[nodiscard]] const uint8_t* tail() const { return reinterpret_cast<const uint8_t*>(this + 1); }

  [[nodiscard]] uint32_t minutes_since_touched(Now now) const {
    return (now.minute - (static_cast<uint32_t>(minute_high_) << kMinuteLowBits | minute_low_)) & kMinuteMask;
  }

  void roll_over(Now now) {
    if (minutes_since_touched(now) == 0) [[likely]]
      return;
    const Usage so_far = usage(now);
    reads_before_ = static_cast<uint32_t>(so_far.reads_per_minute);
    writes_before_ = static_cast<uint32_t>(so_far.writes_per_minute);
    past_reads_ = std::min(so_far.reads, kMaxUses) & kMaxUses;
    past_writes_ = std::min(so_far.writes, kMaxUses) & kMaxUses;
    reads_now_ = writes_now_ = 0;
    minute_low_ = now.minute & kMinuteLowMask;
    minute_high_ = now.minute >> kMinuteLowBits & kMinuteHighMask;
  }

  // "Now" is the minute of the stamp, "before" the one before it, and "past" all but "now".
  uint32_t reads_now_ = 0;
  uint32_t writes_now_ = 0;
  uint32_t reads_before_ = 0;
  uint32_t writes_before_ = 0;

  uint64_t key_size_low_ : 8;
  uint64_t kind_ : 3;
  uint64_t past_reads_ : 47 = 0;
  uint64_t minute_high_ : 6;

  uint64_t minute_low_ : 14;
  uint64_t unit_ : 3 = 0;
  uint64_t past_writes_ : 47 = 0;
};

static_assert(sizeof(Record) == 48);
static_assert(kKindTraits.size() < 8, "A record has three bits for its kind.");

}  // namespace throttr
