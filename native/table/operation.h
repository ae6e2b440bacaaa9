#pragma once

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
// clang-format on

#define THROTTR_ENUMERATOR(name) name,
enum class Op : uint32_t { THROTTR_OPS(THROTTR_ENUMERATOR) };
enum class Status : uint32_t { THROTTR_STATUSES(THROTTR_ENUMERATOR) };
#undef THROTTR_ENUMERATOR

enum class Algorithm : uint32_t { FixedWindow, TokenBucket };

inline constexpr size_t kMostRules = 16;

struct Operation {
  Op op;
  Status status;
  uint32_t key_at;
  uint32_t key_size;
  uint32_t unit;
  uint32_t group;
  uint32_t tag;
  uint32_t frame_at;
  // Which of these an operation uses, and for what, depends on `op`.
  uint64_t amount;
  uint64_t ttl;
  uint64_t third;
  uint64_t fourth;

  [[nodiscard]] Bytes key_in(Bytes bytes) const { return bytes.subspan(key_at, key_size); }
  [[nodiscard]] uint32_t value_at() const { return static_cast<uint32_t>(amount); }
  [[nodiscard]] uint32_t value_size() const { return static_cast<uint32_t>(amount >> 32); }
  [[nodiscard]] Bytes value_in(Bytes bytes) const { return bytes.subspan(value_at(), value_size()); }
  void set_value(size_t at, size_t size) { amount = at | uint64_t{size} << 32; }
  [[nodiscard]] bool brings_value() const {
    return op == Op::Set || op == Op::Add || op == Op::SetAll ||
           (op == Op::Restore && group == static_cast<uint32_t>(Kind::Buffer));
  }
  [[nodiscard]] bool in_group() const { return op == Op::Limit || (op >= Op::SetAll && op <= Op::DeleteAll); }

  void set_usage(const Usage& usage) {
    amount = usage.reads_per_minute;
    ttl = usage.writes_per_minute;
    third = usage.reads;
    fourth = usage.writes;
  }
};

static_assert(sizeof(Operation) == 64);

}  // namespace throttr
