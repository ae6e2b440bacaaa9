#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <cstring>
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

// Where a limiter's record keeps its state.
enum class Form : uint8_t {
  // The record has no state, as a buffer or a counter that has met no rule.
  Plain,
  // The state is just a rule, which has taken the high bits of the record's history.
  Packed,
  // The state is in an extension after the key, whose first 32 bits are its size.
  Extended,
};

// A `Slim` head leaves out two words of the statistics and the rule. A counter has one until it needs them.
enum class Head : uint8_t { Full, Slim };

// The head of a record, up to the two words that a full head adds. The key follows in memory, and then a
// buffer's value or a limiter's extension. With a 16-byte key and a rule, a counter is one cache line.
class Record {
 public:
  static constexpr size_t head_size(Head head) {
    return sizeof(Record) + (head == Head::Slim ? 0 : sizeof(Words));
  }
  static size_t size_for(size_t key_size, size_t value_size, Head head = Head::Full) {
    return head_size(head) + key_size + value_size;
  }

  Record(Kind kind, Bytes key, Now now, Head head)
      : amount(holds_value(kind) ? uint64_t{key.size() >> 8} << 32 : 0),
        key_size_low_(key.size() & 0xff),
        kind_(static_cast<uint8_t>(kind)),
        form_(head == Head::Slim ? kSlimForm : 0),
        minute_(now.minute & kMinuteMask) {
    THROTTR_ASSERT(is_kind(kind_) && key.size() <= max_key_bytes(kind));
    THROTTR_ASSERT(head == Head::Full || kind == Kind::Counter);
    if (head == Head::Full) words() = {};
    std::ranges::copy(key, tail());
  }

  Nanos deadline = 0;
  // A counter keeps its quota here, and a bucket its rounding (see algorithms/token_bucket.cc). A list
  // keeps the sum of its entries. A buffer keeps its value's size, and above that the high byte of its key's
  // size. A free slot names the next one.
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

  [[nodiscard]] size_t size() const {
    return size_for(key().size(), value_size() + extension_size(), head());
  }

  [[nodiscard]] Head head() const { return is_slim() ? Head::Slim : Head::Full; }
  [[nodiscard]] bool is_slim() const { return form_ == kSlimForm; }
  // The record's slot must have room for a full head. `key` is a copy of its key.
  void widen_head(Bytes key) {
    THROTTR_ASSERT(is_slim() && key.size() == key_size_low_);
    set_form(Form::Plain);
    std::ranges::copy(key, tail());
  }

  [[nodiscard]] Form form() const { return is_slim() ? Form::Plain : static_cast<Form>(form_); }

  // A packed rule has a limit below 2^32 and a window of up to 397 days.
  static bool packs(uint64_t limit, uint64_t window_ms) {
    return limit <= UINT32_MAX && window_ms <= kWindowMask;
  }
  [[nodiscard]] bool can_pack(uint64_t limit, uint64_t window_ms) const {
    return packs(limit, window_ms) &&
           (form() == Form::Packed || (form() == Form::Plain && !is_slim() && history().is_short()));
  }
  void pack(uint64_t limit, uint64_t window_ms) {
    THROTTR_ASSERT(!holds_value(kind()) && can_pack(limit, window_ms));
    if (form() != Form::Packed) set_form(Form::Packed);
    words()[0] = (words()[0] & ~uint64_t{UINT32_MAX}) | limit;
    words()[1] = (words()[1] & ~kWindowMask) | window_ms;
  }
  [[nodiscard]] uint64_t packed_limit() const { return words()[0] & UINT32_MAX; }
  [[nodiscard]] uint64_t packed_window_ms() const { return words()[1] & kWindowMask; }
  void forget_rule() {
    THROTTR_ASSERT(form() != Form::Extended && !holds_list(kind()));
    if (!is_slim()) set_form(Form::Plain);
  }

  // Whether the head has to grow, or the rule to leave it, before a use is counted, for the statistics to
  // stay exact.
  [[nodiscard]] bool is_outgrown(Now now) const {
    if (minutes_since_touched(now) == 0) return false;
    return is_slim() ? !history_at(now).is_tiny() : form() == Form::Packed && !history_at(now).is_short();
  }

  [[nodiscard]] uint8_t* extension() { return tail() + key_size_low_; }
  [[nodiscard]] const uint8_t* extension() const { return tail() + key_size_low_; }
  [[nodiscard]] uint32_t extension_size() const {
    uint32_t size = 0;
    if (form() == Form::Extended) std::memcpy(&size, extension(), sizeof size);
    return size;
  }
  // The record's slot must have room for the extension. A packed rule is lost.
  void set_extension_size(size_t size) {
    THROTTR_ASSERT(!holds_value(kind()) && !is_slim() && size >= sizeof(uint32_t));
    set_form(Form::Extended);
    const auto word = static_cast<uint32_t>(size);
    std::memcpy(extension(), &word, sizeof word);
  }

  void count_read(Now now) {
    roll_over(now);
    ++reads_now_;
  }

  void count_write(Now now) {
    roll_over(now);
    ++writes_now_;
  }

  [[nodiscard]] Usage usage(Now now) const {
    if (minutes_since_touched(now) != 0) return history_at(now).usage(0, 0);
    return history().usage(reads_now_, writes_now_);
  }

 private:
  using Words = std::array<uint64_t, 2>;

  // This value of `form_` is `Form::Plain` under a slim head.
  static constexpr uint8_t kSlimForm = 3;
  // The minute stamp has 20 bits, about two years.
  static constexpr uint32_t kMinuteMask = (1U << 20) - 1;
  static constexpr uint64_t kWindowMask = (uint64_t{1} << 35) - 1;

  static constexpr uint64_t ones(int bits) { return (uint64_t{1} << bits) - 1; }

  // The uses before the minute of the stamp: "before" is the one minute before it, and "past" is all of them.
  struct History {
    uint64_t reads_before;
    uint64_t writes_before;
    uint64_t past_reads;
    uint64_t past_writes;

    [[nodiscard]] bool is_tiny() const {
      return reads_before <= ones(5) && writes_before <= ones(8) && past_reads <= ones(6) &&
             past_writes <= ones(9);
    }
    [[nodiscard]] bool is_short() const {
      return reads_before <= ones(12) && writes_before <= ones(17) && past_reads <= ones(28) &&
             past_writes <= ones(32);
    }
    [[nodiscard]] Usage usage(uint32_t reads_now, uint32_t writes_now) const {
      return {reads_before, writes_before, past_reads + reads_now, past_writes + writes_now};
    }
  };

  Words& words() { return *reinterpret_cast<Words*>(this + 1); }
  [[nodiscard]] const Words& words() const { return *reinterpret_cast<const Words*>(this + 1); }
  uint8_t* tail() { return reinterpret_cast<uint8_t*>(this) + head_size(head()); }
  [[nodiscard]] const uint8_t* tail() const {
    return reinterpret_cast<const uint8_t*>(this) + head_size(head());
  }

  [[nodiscard]] uint32_t minutes_since_touched(Now now) const {
    return (now.minute - static_cast<uint32_t>(minute_)) & kMinuteMask;
  }

  // The history's bits, from the lowest of each word:
  //
  //              packed                                        otherwise
  //   word 0     limit 32, past writes 32                      past reads 47, reads before 17
  //   word 1     window 35, writes before 17, reads before 12  past writes 47, writes before 17
  //   rest_      past reads 28                                 14 more of each "before"
  //
  // A slim head has only `rest_`: reads before 5, writes before 8, past reads 6, past writes 9.
  [[nodiscard]] History history() const {
    const uint64_t rest = rest_;
    if (is_slim()) return {rest & ones(5), rest >> 5 & ones(8), rest >> 13 & ones(6), rest >> 19};
    if (form() == Form::Packed)
      return {words()[1] >> 52, words()[1] >> 35 & ones(17), rest, words()[0] >> 32};
    return {words()[0] >> 47 | (rest & ones(14)) << 17, words()[1] >> 47 | rest >> 14 << 17,
            words()[0] & ones(47), words()[1] & ones(47)};
  }

  void set_history(const History& history) {
    const auto capped = [](uint64_t count, int bits) { return std::min(count, ones(bits)); };
    if (is_slim()) {
      rest_ = (capped(history.reads_before, 5) | capped(history.writes_before, 8) << 5 |
               capped(history.past_reads, 6) << 13 | capped(history.past_writes, 9) << 19) &
              ones(28);
      return;
    }
    if (form() == Form::Packed) {
      words() = {packed_limit() | capped(history.past_writes, 32) << 32,
                 packed_window_ms() | capped(history.writes_before, 17) << 35 |
                     capped(history.reads_before, 12) << 52};
      rest_ = capped(history.past_reads, 28) & ones(28);
      return;
    }
    const uint64_t reads = capped(history.reads_before, 31);
    const uint64_t writes = capped(history.writes_before, 31);
    words() = {capped(history.past_reads, 47) | reads << 47, capped(history.past_writes, 47) | writes << 47};
    rest_ = (reads >> 17 | writes >> 17 << 14) & ones(28);
  }

  void set_form(Form form) {
    const History kept = history();
    form_ = static_cast<uint8_t>(form) & 3U;
    set_history(kept);
  }

  // Returns the history as it is once the stamp has moved on to a later minute.
  [[nodiscard]] History history_at(Now now) const {
    const History old = history();
    const bool adjacent = minutes_since_touched(now) == 1;
    return {adjacent ? reads_now_ : 0, adjacent ? writes_now_ : 0, old.past_reads + reads_now_,
            old.past_writes + writes_now_};
  }

  void roll_over(Now now) {
    if (minutes_since_touched(now) == 0) [[likely]]
      return;
    set_history(history_at(now));
    reads_now_ = writes_now_ = 0;
    minute_ = now.minute & kMinuteMask;
  }

  // These count the uses in the minute of the stamp.
  uint32_t reads_now_ = 0;
  uint32_t writes_now_ = 0;

  uint64_t key_size_low_ : 8;
  uint64_t kind_ : 3;
  uint64_t unit_ : 3 = 0;
  uint64_t form_ : 2;
  uint64_t minute_ : 20;
  uint64_t rest_ : 28 = 0;
};

static_assert(sizeof(Record) == 32);
static_assert(kKindTraits.size() < 8, "A record has three bits for its kind.");

}  // namespace throttr
