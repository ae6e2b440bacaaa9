#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <span>

#include "table/record.h"

// The batch as src/store/batch.ts lays it out and describes it. A test holds the numbers equal.
namespace throttr {

// clang-format off
#define THROTTR_OPS(X) \
  X(None) X(Insert) X(Query) X(PatchQuota) X(IncreaseQuota) X(DecreaseQuota) X(PatchTtl) X(IncreaseTtl) \
  X(DecreaseTtl) X(Purge) X(Set) X(Add) X(Get) X(Stat) X(Limit) X(Restore) \
  X(Exists) X(Count) X(SetAll) X(GetAll) X(DeleteAll) X(Release) X(Renew)
#define THROTTR_STATUSES(X) X(Ok) X(Missing) X(Conflict) X(OutOfRange) X(NoRoom) X(Denied) X(Unavailable) X(CrossSlot)
#define THROTTR_ALGORITHMS(X) X(FixedWindow) X(TokenBucket) X(SlidingWindow) X(Concurrency)
// clang-format on

#define THROTTR_ENUMERATOR(name) name,
enum class Op : uint32_t { THROTTR_OPS(THROTTR_ENUMERATOR) };
enum class Status : uint32_t { THROTTR_STATUSES(THROTTR_ENUMERATOR) };
enum class Algorithm : uint32_t { THROTTR_ALGORITHMS(THROTTR_ENUMERATOR) };
#undef THROTTR_ENUMERATOR

inline constexpr size_t kMaxRules = 16;

// These are the bits of a rule's algorithm word. The flags of a decision's first rule hold for all of it.
inline constexpr uint32_t kAlgorithmMask = 0xff;
inline constexpr uint32_t kForce = 0x100;
inline constexpr uint32_t kHasTerms = 0x200;
inline constexpr uint32_t kComposedKey = 0x400;

struct Operation {
  Op op;
  Status status;
  uint32_t key_at;
  uint32_t key_size;
  uint32_t unit;
  uint32_t group;
  uint32_t tag;
  uint32_t frame_at;
  // The meaning of these words depends on `op`, and results overwrite arguments. The methods name each use.
  uint64_t amount;
  uint64_t ttl;
  std::array<uint64_t, 2> extra;

  [[nodiscard]] Bytes key_in(Bytes bytes) const { return bytes.subspan(key_at, key_size); }
  [[nodiscard]] uint32_t value_at() const { return static_cast<uint32_t>(amount); }
  [[nodiscard]] uint32_t value_size() const { return static_cast<uint32_t>(amount >> 32); }
  [[nodiscard]] Bytes value_in(Bytes bytes) const { return bytes.subspan(value_at(), value_size()); }
  void set_value(size_t at, size_t size) { amount = at | uint64_t{size} << 32; }
  [[nodiscard]] bool brings_value() const {
    return op == Op::Set || op == Op::Add || op == Op::SetAll ||
           (op == Op::Restore && names_kind() && holds_value(kind()));
  }
  [[nodiscard]] bool in_group() const { return op == Op::Limit || (op >= Op::SetAll && op <= Op::Renew); }

  [[nodiscard]] bool changes_ttl() const { return op >= Op::PatchTtl && op <= Op::DecreaseTtl; }
  [[nodiscard]] bool may_change() const {
    return op != Op::None && op != Op::Query && op != Op::Get && op != Op::Stat && op != Op::Exists &&
           op != Op::GetAll;
  }

  [[nodiscard]] bool uses_list() const {
    return op == Op::Limit ? algorithm() >= Algorithm::SlidingWindow : op >= Op::Release;
  }

  // These are the arguments and the result of one rule of a Limit. A burst of 0 stands for the limit, and
  // a negative cost is a refund.
  [[nodiscard]] Algorithm algorithm() const { return static_cast<Algorithm>(unit & kAlgorithmMask); }
  [[nodiscard]] bool has_flags() const { return (unit & ~(kAlgorithmMask | kComposedKey)) != 0; }
  [[nodiscard]] bool forces() const { return (unit & kForce) != 0; }
  [[nodiscard]] bool has_terms() const { return (unit & kHasTerms) != 0; }
  [[nodiscard]] bool has_composed_key() const {
    return (unit & kComposedKey) != 0 && (op == Op::Limit || op >= Op::Release);
  }
  [[nodiscard]] bool has_unknown_flags() const {
    return (unit & ~(kAlgorithmMask | kForce | kHasTerms | kComposedKey)) != 0;
  }
  [[nodiscard]] uint64_t limit() const { return amount; }
  [[nodiscard]] uint64_t window_ms() const { return ttl; }
  [[nodiscard]] uint64_t burst() const { return extra[0]; }
  [[nodiscard]] int64_t cost() const { return static_cast<int64_t>(extra[1]); }
  void set_remaining(uint64_t remaining) { amount = remaining; }
  void set_reset_ms(uint64_t reset_ms) { ttl = reset_ms; }
  void set_retry_ms(uint64_t retry_ms) { extra[0] = retry_ms; }
  void set_delay_ms(uint64_t delay_ms) { extra[1] = delay_ms; }

  // These are the terms of a rule, which a None after its group carries.
  [[nodiscard]] uint64_t block_ms() const { return amount; }
  [[nodiscard]] uint64_t max_delay_ms() const { return ttl; }
  [[nodiscard]] uint64_t lease() const { return extra[0]; }

  // This is the argument of a Release or a Renew.
  [[nodiscard]] uint64_t lease_id() const { return amount; }

  // These are the arguments of a Restore. `kind` has a meaning only if `names_kind`.
  [[nodiscard]] bool names_kind() const { return is_kind(group); }
  [[nodiscard]] Kind kind() const { return static_cast<Kind>(group); }
  [[nodiscard]] Nanos deadline() const { return ttl; }
  [[nodiscard]] uint32_t state_at() const { return static_cast<uint32_t>(extra[0]); }
  [[nodiscard]] uint32_t state_size() const { return static_cast<uint32_t>(extra[0] >> 32); }
  [[nodiscard]] bool brings_state() const {
    return op == Op::Restore && names_kind() && !holds_value(kind()) && state_size() != 0;
  }
  [[nodiscard]] Bytes state_in(Bytes bytes) const {
    return brings_state() ? bytes.subspan(state_at(), state_size()) : Bytes{};
  }

  // A GetAll bounds the size of its values, and notes each key's record between its two passes.
  [[nodiscard]] uint32_t max_bytes() const { return static_cast<uint32_t>(ttl); }
  [[nodiscard]] uint32_t noted_handle() const { return static_cast<uint32_t>(extra[0]); }
  void note_handle(uint32_t handle) { extra[0] = handle; }

  // This is the result of a Stat.
  void set_usage(const Usage& usage) {
    amount = usage.reads_per_minute;
    ttl = usage.writes_per_minute;
    extra = {usage.reads, usage.writes};
  }
};

static_assert(sizeof(Operation) == 64);

// Whether a group is small enough for a decision, and names no key twice.
inline bool has_few_distinct_keys(std::span<const Operation> group, Bytes bytes) {
  if (group.size() > kMaxRules) return false;
  for (size_t i = 1; i < group.size(); ++i) {
    for (const Operation& earlier : group.first(i)) {
      if (std::ranges::equal(earlier.key_in(bytes), group[i].key_in(bytes))) return false;
    }
  }
  return true;
}

}  // namespace throttr
