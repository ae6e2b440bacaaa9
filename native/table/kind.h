#pragma once

#include <array>
#include <bit>
#include <cstddef>
#include <cstdint>

namespace throttr {

// The kinds of record. `Free` marks a slot that holds none.
enum class Kind : uint8_t {
  Free = 0,
  Counter = 1,
  Buffer = 2,
  Bucket = 3,
  SlidingWindow = 4,
  Concurrency = 5
};

// What a kind of record may do.
struct KindTraits {
  Kind kind;
  const char* name;
  // The record carries a payload, may have a long key, and may have no deadline.
  bool holds_value;
  // QUERY reads the record's amount as a quota, and UPDATE changes it.
  bool holds_quota;
  // The record may be removed before its deadline to make room.
  bool evictable;
  // UPDATE may move the record's deadline.
  bool ttl_editable;
};

// clang-format off
inline constexpr auto kKindTraits = std::to_array<KindTraits>({
    // kind               name             holds_value  holds_quota  evictable  ttl_editable
    {Kind::Counter,       "Counter",       false,       true,        false,     true},
    {Kind::Buffer,        "Buffer",        true,        false,       true,      true},
    {Kind::Bucket,        "Bucket",        false,       false,       false,     false},
    {Kind::SlidingWindow, "SlidingWindow", false,       false,       false,     false},
    {Kind::Concurrency,   "Concurrency",   false,       false,       false,     false},
});
// clang-format on

// Kinds are numbered from 1 without gaps.
constexpr bool is_kind(uint32_t number) { return number >= 1 && number <= kKindTraits.size(); }

constexpr uint32_t kinds_with(bool KindTraits::*trait) {
  uint32_t mask = 0;
  for (const KindTraits& row : kKindTraits) {
    if (row.*trait) mask |= 1U << static_cast<uint32_t>(row.kind);
  }
  return mask;
}

// The table is read at compile time, which leaves one comparison or one bit test on the hot path.
template <bool KindTraits::*Trait>
constexpr bool has_trait(Kind kind) {
  constexpr uint32_t kMask = kinds_with(Trait);
  if constexpr (std::has_single_bit(kMask)) return static_cast<int>(kind) == std::countr_zero(kMask);
  return (kMask >> static_cast<uint32_t>(kind) & 1) != 0;
}

constexpr bool holds_value(Kind kind) { return has_trait<&KindTraits::holds_value>(kind); }
constexpr bool holds_quota(Kind kind) { return has_trait<&KindTraits::holds_quota>(kind); }
constexpr bool evictable(Kind kind) { return has_trait<&KindTraits::evictable>(kind); }
constexpr bool ttl_editable(Kind kind) { return has_trait<&KindTraits::ttl_editable>(kind); }

// These kinds keep a list of amounts with deadlines.
constexpr bool holds_list(Kind kind) { return kind == Kind::SlidingWindow || kind == Kind::Concurrency; }

}  // namespace throttr
