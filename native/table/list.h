#pragma once

#include <algorithm>
#include <cstdint>
#include <cstring>

#include "debug_assert.h"
#include "table/kind.h"
#include "table/time.h"

namespace throttr {

inline constexpr size_t kMaxSlices = 17;
inline constexpr size_t kMaxHolds = 4096;
// No total or overdraft passes this, the largest integer that every store counts exactly.
inline constexpr uint64_t kMaxTotal = (uint64_t{1} << 53) - 1;

constexpr size_t max_entries(Kind kind) {
  return kind == Kind::Concurrency ? kMaxHolds : kind == Kind::SlidingWindow ? kMaxSlices : 0;
}
constexpr uint64_t max_total(Kind kind) { return kind == Kind::Concurrency ? kMaxHolds : kMaxTotal; }
// An entry is a deadline and an amount, and a hold has its lease too.
constexpr size_t entry_size(Kind kind) { return (kind == Kind::Concurrency ? 3 : 2) * sizeof(uint64_t); }

// A view of amounts with deadlines, earliest first. The entries follow a key, so they are not aligned.
// Only a list of mutable bytes can be edited, and its owner sees to it that there is room.
template <typename Byte>
class BasicList {
 public:
  BasicList(Kind kind, Byte* entries, size_t size)
      : entries_(entries), size_(size), stride_(entry_size(kind)) {}

  [[nodiscard]] size_t size() const { return size_; }
  [[nodiscard]] Nanos deadline(size_t i) const { return load(i, kDeadline); }
  [[nodiscard]] uint64_t amount(size_t i) const { return load(i, kAmount); }
  [[nodiscard]] uint64_t lease(size_t i) const { return has_leases() ? load(i, kLease) : 0; }
  // Returns the last deadline, or `now` if there is none.
  [[nodiscard]] Nanos end(Nanos now) const { return size_ == 0 ? now : deadline(size_ - 1); }

  // Returns how many entries have lapsed, which are the first ones.
  [[nodiscard]] size_t lapsed(Nanos now) const {
    size_t count = 0;
    while (count < size_ && deadline(count) <= now) ++count;
    return count;
  }

  // Returns how many entries have a deadline of at most `time`. It searches from the end.
  [[nodiscard]] size_t count_until(Nanos time) const {
    size_t count = size_;
    while (count > 0 && deadline(count - 1) > time) --count;
    return count;
  }

  [[nodiscard]] uint64_t sum(size_t from, size_t to) const {
    uint64_t total = 0;
    for (size_t i = from; i < to; ++i) total += amount(i);
    return total;
  }

  // Returns when the entries from `from` on will have given back `needed`, which they must hold.
  [[nodiscard]] Nanos time_to_free(size_t from, uint64_t needed) const {
    for (; amount(from) < needed; ++from) needed -= amount(from);
    return deadline(from);
  }

  void set_deadline(size_t i, Nanos deadline) { store(i, kDeadline, deadline); }
  void set_amount(size_t i, uint64_t amount) { store(i, kAmount, amount); }

  void erase(size_t from, size_t to) {
    THROTTR_ASSERT(from <= to && to <= size_);
    if (from != to && to != size_) std::memmove(at(from), at(to), (size_ - to) * stride_);
    size_ -= to - from;
  }

  // The entry goes after those with the same deadline.
  void insert(Nanos deadline, uint64_t amount, uint64_t lease) {
    const size_t i = count_until(deadline);
    if (i != size_) std::memmove(at(i + 1), at(i), (size_ - i) * stride_);
    ++size_;
    set_deadline(i, deadline);
    set_amount(i, amount);
    if (has_leases()) store(i, kLease, lease);
  }

 private:
  static constexpr size_t kDeadline = 0;
  static constexpr size_t kAmount = 8;
  static constexpr size_t kLease = 16;

  [[nodiscard]] bool has_leases() const { return stride_ > kLease; }
  [[nodiscard]] Byte* at(size_t i) const { return entries_ + i * stride_; }

  [[nodiscard]] uint64_t load(size_t i, size_t field) const {
    THROTTR_ASSERT(i < size_);
    uint64_t number = 0;
    std::memcpy(&number, at(i) + field, sizeof number);
    return number;
  }

  void store(size_t i, size_t field, uint64_t number) {
    THROTTR_ASSERT(i < size_);
    std::memcpy(at(i) + field, &number, sizeof number);
  }

  Byte* entries_;
  size_t size_;
  size_t stride_;
};

using List = BasicList<const uint8_t>;
using MutableList = BasicList<uint8_t>;

}  // namespace throttr
