// What a table does at its memory limit.
#include "debug_assert.h"
#include "table/table.h"

namespace throttr {

namespace {

// The search for expired records may look at this many in vain for each reading of the clock, which takes
// about two milliseconds.
constexpr size_t kMaxSearchWork = 200'000;
constexpr size_t kMinRestoreSlackBytes = size_t{64} << 10;
// Each pool may keep this much resident in free blocks while the table grows.
constexpr size_t kMaxUntrimmedBytes = size_t{2} << 20;

}  // namespace

template <typename Grow>
Table::Entry Table::with_slack(Grow grow) {
  const size_t max_bytes = memory_limit_.max_bytes;
  memory_limit_.max_bytes += std::min(max_bytes / 16 + kMinRestoreSlackBytes, SIZE_MAX - max_bytes);
  const Entry entry = grow();
  memory_limit_.max_bytes = max_bytes;
  return entry;
}

Table::Entry Table::restore(Kind kind, Key key, Bytes value, Now now, size_t extension_size, Head head) {
  return with_slack([&] { return create(kind, key, value, now, extension_size, head); });
}

Table::Entry Table::resize_with_slack(Key key, Entry entry, size_t extension_size, Now now) {
  return with_slack([&] { return resize(key, entry, extension_size, now); });
}

bool Table::reclaim(size_t bytes, size_t spared, Now now) {
  if (bytes > memory_limit_.max_bytes) return false;
  remove_expired_for(bytes, now);
  if (fits(bytes)) return true;
  THROTTR_ASSERT(!memory_limit_.evicts || spared <= evictable_bytes_);
  // Nothing is evicted for a record that would not fit anyway.
  if (!memory_limit_.evicts || bytes_used() - (evictable_bytes_ - spared) + bytes > memory_limit_.max_bytes)
    return false;
  while (!fits(bytes)) {
    THROTTR_ASSERT(recency_.oldest() != Heap::kNoHandle && evictable_bytes_ > spared);
    const Entry oldest{recency_.oldest(), heap_.at(recency_.oldest())};
    ++(oldest.record->deadline > now.nanos ? totals_.evicted : totals_.expired);
    const Key key{oldest.record->key(), hasher_(oldest.record->key())};
    note_change(key);
    remove(key.hash, oldest);
  }
  return true;
}

void Table::offset_growth(size_t bytes) {
  for (size_t freed = 0; freed < bytes;) {
    const std::optional<uint32_t> page = heap_.page_to_empty();
    if (!page) break;
    freed += heap_.size_of_page(*page);
    empty_page(*page);
  }
  // A free block serves only its own pool, and the growth may be elsewhere.
  for (BlockPool* pool : pools()) {
    const size_t before = pool->untrimmed_bytes();
    while (pool->untrimmed_bytes() > kMaxUntrimmedBytes && before - pool->untrimmed_bytes() < bytes)
      pool->trim();
  }
}

void Table::remove_expired_for(size_t bytes, Now now) {
  if (searched_when_ != now.nanos) searched_in_vain_ = 0;
  searched_when_ = now.nanos;
  while (heap_.due().earliest() <= now.nanos && !fits(bytes) && searched_in_vain_ < kMaxSearchWork) {
    const uint64_t expired = totals_.expired;
    const size_t work = sweep_page(heap_.due().earliest_page(), now);
    if (totals_.expired == expired) searched_in_vain_ += work;
  }
}

}  // namespace throttr
