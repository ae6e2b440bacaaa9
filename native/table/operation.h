#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

#include "table/record.h"

// The batch as src/store/batch.ts lays it out and describes it. A test holds the numbers equal.
namespace throttr {

// clang-format off
#define THROTTR_OPS(X) \
  X(None) X(Insert) X(Query) X(PatchQuota) X(IncreaseQuota) X(DecreaseQuota) X(PatchTtl) X(IncreaseTtl) \
  X(DecreaseTtl) X(Purge) X(Set) X(Add) X(Get) X(Stat) X(Limit) X(Restore) \
  X(Exists) X(Count) X(SetAll) X(GetAll) X(DeleteAll)
#define THROTTR_STATUSES(X) X(Ok) X(Missing) X(Conflict) X(OutOfRange) X(NoRoom) X(Denied) X(Unavailable) X(CrossSlot)
#define THROTTR_ALGORITHMS(X) X(FixedWindow) X(TokenBucket)
// clang-format on

#define THROTTR_ENUMERATOR(name) name,
enum class Op : uint32_t { THROTTR_OPS(THROTTR_ENUMERATOR) };
enum class Status : uint32_t { THROTTR_STATUSES(THROTTR_ENUMERATOR) };
enum class Algorithm : uint32_t { THROTTR_ALGORITHMS(THROTTR_ENUMERATOR) };
#undef THROTTR_ENUMERATOR

inline constexpr size_t kMaxRules = 16;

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
  [[nodiscard]] bool in_group() const { return op == Op::Limit || (op >= Op::SetAll && op <= Op::DeleteAll); }

  // These are the arguments and the result of one rule of a Limit. A burst of 0 stands for the limit, and
  // a negative cost is a refund.
  [[nodiscard]] Algorithm algorithm() const { return static_cast<Algorithm>(unit); }
  [[nodiscard]] uint64_t limit() const { return amount; }
  [[nodiscard]] uint64_t window_ms() const { return ttl; }
  [[nodiscard]] uint64_t burst() const { return extra[0]; }
  [[nodiscard]] int64_t cost() const { return static_cast<int64_t>(extra[1]); }
  void set_remaining(uint64_t remaining) { amount = remaining; }
  void set_reset_ms(uint64_t reset_ms) { ttl = reset_ms; }
  void set_retry_ms(uint64_t retry_ms) { extra[0] = retry_ms; }

  // These are the arguments of a Restore. `kind` has a meaning only if `names_kind`.
  [[nodiscard]] bool names_kind() const { return is_kind(group); }
  [[nodiscard]] Kind kind() const { return static_cast<Kind>(group); }
  [[nodiscard]] Nanos deadline() const { return ttl; }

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

}  // namespace throttr
