// The assertions that walk a whole structure. Each function does nothing in a build without assertions.
#include "debug_assert.h"
#include "table/state.h"
#include "table/table.h"

namespace throttr {

void Heap::assert_page(uint32_t number) const {
  if constexpr (!kAssertions) return;
  const Page& page = pages_[number];
  THROTTR_ASSERT(page.live <= page.reached && page.reached <= page.capacity);
  THROTTR_ASSERT(!page.open || page.grade == page.live * kGrades / page.capacity);
  uint32_t live = 0;
  for (uint32_t slot = 0; slot < page.reached; ++slot) {
    const Record& record = *at(handle(number, slot));
    if (record.kind() == Kind::Free) continue;
    ++live;
    THROTTR_ASSERT(slot_size(record.size()) == page.stride);
    THROTTR_ASSERT(due_.of(number) <= record.deadline);
  }
  THROTTR_ASSERT(live == page.live);

  uint32_t free_slots = 0;
  for (uint32_t slot = page.first_free; slot != kNone; ++free_slots) {
    THROTTR_ASSERT(free_slots < page.reached);
    const Record& record = *at(handle(number, slot));
    THROTTR_ASSERT(record.kind() == Kind::Free);
    slot = static_cast<uint32_t>(record.amount);
  }
  THROTTR_ASSERT(live + free_slots == page.reached);
}

void Index::assert_entries(size_t expected) const {
  if constexpr (!kAssertions) return;
  THROTTR_ASSERT(directory_.size() == size_t{1} << depth_);
  size_t segments = 0;
  size_t entries = 0;
  for (size_t at = 0; at < directory_.size(); at += size_t{1} << (depth_ - directory_[at]->depth)) {
    const Segment& segment = *directory_[at];
    THROTTR_ASSERT(segment.depth <= depth_);
    size_t tagged = 0;
    for (const Bucket& bucket : segment.buckets) {
      for (const uint8_t tag : bucket.tags) tagged += tag != 0 ? 1 : 0;
    }
    THROTTR_ASSERT(tagged == segment.count);
    entries += tagged;
    ++segments;
  }
  THROTTR_ASSERT(segments == segments_);
  THROTTR_ASSERT(entries == expected);
}

void Recency::assert_length(size_t expected) const {
  if constexpr (!kAssertions) return;
  size_t length = 0;
  Handle older = Heap::kNoHandle;
  for (Handle handle = oldest(); handle != Heap::kNoHandle; handle = heap_.links(handle).newer) {
    THROTTR_ASSERT(length < expected);
    THROTTR_ASSERT(heap_.links(handle).older == older && evictable(heap_.at(handle)->kind()));
    older = handle;
    ++length;
  }
  THROTTR_ASSERT(length == expected && ends_.older == older);
}

void assert_state(const Record& record) {
  if constexpr (!kAssertions) return;
  const Kind kind = record.kind();
  THROTTR_ASSERT(!holds_value(kind) || record.form() == Form::Plain);
  THROTTR_ASSERT(!holds_list(kind) || record.form() != Form::Plain);
  THROTTR_ASSERT(kind != Kind::Concurrency || record.form() == Form::Extended);
  if (record.form() == Form::Plain) return;
  const Extension head = Extension::of(record);
  THROTTR_ASSERT(head.window_ms != 0 && (kind != Kind::Bucket || head.limit != 0));
  THROTTR_ASSERT(head.count <= max_entries(kind));
  THROTTR_ASSERT(record.form() == Form::Packed || Extension::size_for(kind, head.count) <= head.size);
  if (!holds_list(kind)) return;
  const List list = list_of(record);
  uint64_t sum = 0;
  for (size_t i = 0; i < list.size(); ++i) {
    THROTTR_ASSERT(list.amount(i) != 0 && list.deadline(i) <= record.deadline);
    THROTTR_ASSERT(i == 0 || list.deadline(i - 1) <= list.deadline(i));
    sum += list.amount(i);
  }
  THROTTR_ASSERT(sum == record.amount && sum <= max_total(kind));
}

void Table::assert_consistent() const {
  if constexpr (!kAssertions) return;
  Totals found;
  size_t bytes = 0;
  size_t reserved_bytes = 0;
  size_t evictable_records = 0;
  size_t evictable_bytes = 0;
  for (uint32_t page = 0; page < heap_.page_count(); ++page) {
    heap_.assert_page(page);
    for (uint32_t slot = 0; slot < heap_.slots_reached(page); ++slot) {
      const Record& record = *heap_.at(Heap::handle(page, slot));
      if (record.kind() == Kind::Free) continue;
      THROTTR_ASSERT(index_.find(record.key(), hasher_(record.key())).record == &record);
      THROTTR_ASSERT(record.deadline != kNever || holds_value(record.kind()));
      assert_state(record);
      ++(holds_value(record.kind()) ? found.buffers : found.counters);
      found.buffer_bytes += record.value_size();
      bytes += heap_.footprint(record.size());
      reserved_bytes += reserved_for(record);
      if (!may_evict(record)) continue;
      ++evictable_records;
      evictable_bytes += heap_.footprint(record.size());
    }
  }
  THROTTR_ASSERT(found.counters == totals_.counters && found.buffers == totals_.buffers);
  THROTTR_ASSERT(found.buffer_bytes == totals_.buffer_bytes);
  THROTTR_ASSERT(bytes == heap_.bytes_used() && evictable_bytes == evictable_bytes_);
  THROTTR_ASSERT(reserved_bytes == reserved_bytes_);
  index_.assert_entries(found.counters + found.buffers);
  recency_.assert_length(evictable_records);
}

}  // namespace throttr
