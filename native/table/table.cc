#include "table/table.h"

#include <algorithm>
#include <cstring>
#include <memory>
#include <new>

#include "debug_assert.h"
#include "table/poison.h"

namespace throttr {

namespace {

// A sweep's work is counted in records looked at, and one step stops once it has done this much.
constexpr size_t kMaxSweepWork = 40'000;
constexpr size_t kWorkPerRemoval = 7;
// Returning memory to the system is about one unit of work for this many bytes.
constexpr size_t kFreedBytesPerWork = 512;
// Merging index segments is about one unit of work for this many bytes.
constexpr size_t kMergedBytesPerWork = 4;

}  // namespace

Table::Entry Table::create(Kind kind, Key key, Bytes value, Now now, size_t extension_size, Head head) {
  const size_t size = Record::size_for(key.bytes.size(), value.size() + extension_size, head);
  const size_t index_growth = index_.growth_bytes(key.hash);
  const size_t full_size = Record::size_for(key.bytes.size(), value.size() + extension_size);
  if (!make_room(heap_.footprint(full_size) + index_growth, 0, now)) return {};
  if (const size_t growth = heap_.growth_bytes(size) + index_growth; growth > 0) offset_growth(growth);
  try {
    return add(kind, key, value, now, extension_size, head);
  } catch (const std::bad_alloc&) {
    return {};
  }
}

Table::Entry Table::add(Kind kind, Key key, Bytes value, Now now, size_t extension_size, Head head) {
  THROTTR_ASSERT(key.hash == hasher_(key.bytes) && index_.find(key.bytes, key.hash).record == nullptr);
  THROTTR_ASSERT(holds_value(kind) || value.empty());
  const size_t size = Record::size_for(key.bytes.size(), value.size() + extension_size, head);
  index_.reserve(key.hash);
  const Handle handle = heap_.allocate(size);
  Record* record = std::construct_at(heap_.at(handle), kind, key.bytes, now, head);
  index_.insert(key.hash, handle);
  if (holds_value(kind)) {
    record->set_value(value);
    ++totals_.buffers;
    totals_.buffer_bytes += value.size();
  } else {
    if (extension_size != 0) record->set_extension_size(extension_size);
    ++totals_.counters;
    reserved_bytes_ += reserved_for(*record);
  }
  if (may_evict(*record)) {
    recency_.add(handle);
    evictable_bytes_ += heap_.footprint(size);
  }
  return {handle, record};
}

Table::Entry Table::rewrite(Key key, Entry entry, Bytes value, Now now) {
  const size_t old_footprint = heap_.footprint(entry.record->size());
  const size_t size = Record::size_for(key.bytes.size(), value.size());
  const size_t footprint = heap_.footprint(size);
  touch(entry);
  if (footprint > old_footprint && !make_room(footprint - old_footprint, old_footprint, now)) return {};
  if (footprint != old_footprint) {
    if (const size_t growth = heap_.growth_bytes(size); growth > 0) offset_growth(growth);
    entry = index_.find(key.bytes, key.hash);
    THROTTR_ASSERT(entry.record != nullptr);
  }
  try {
    return commit(key.hash, entry, value, stage(*entry.record, value));
  } catch (const std::bad_alloc&) {
    return {};
  }
}

Table::Entry Table::resize(Key key, Entry entry, size_t extension_size, Now now) {
  THROTTR_ASSERT(!holds_value(entry.record->kind()) && entry.record->deadline > now.nanos);
  const size_t old_size = entry.record->size();
  const size_t size = Record::size_for(key.bytes.size(), extension_size);
  if (Heap::slot_size(size) != Heap::slot_size(old_size)) {
    if (!make_room(growth_of(*entry.record, extension_size), now)) return {};
    const size_t growth = heap_.growth_bytes(size);
    try {
      const Handle handle = heap_.allocate(size);
      entry = move(key.hash, entry, std::min(size, old_size), handle);
    } catch (const std::bad_alloc&) {
      return {};
    }
    lay_out(*entry.record, key, extension_size);
    if (growth == 0) return entry;
    offset_growth(growth);
    return index_.find(key.bytes, key.hash);
  }
  unpoison(entry.record, size);
  lay_out(*entry.record, key, extension_size);
  return entry;
}

void Table::lay_out(Record& record, Key key, size_t extension_size) {
  reserved_bytes_ -= reserved_for(record);
  if (record.is_slim()) record.widen_head(key.bytes);
  if (extension_size != 0) record.set_extension_size(extension_size);
}

Handle Table::stage(const Record& record, Bytes value) {
  const size_t size = Record::size_for(record.key().size(), value.size());
  return Heap::slot_size(size) == Heap::slot_size(record.size()) ? Heap::kNoHandle : heap_.allocate(size);
}

Table::Entry Table::commit(uint64_t hash, Entry entry, Bytes value, Handle staged) {
  const size_t old_size = entry.record->size();
  const size_t head_size = old_size - entry.record->value_size();
  const size_t size = head_size + value.size();
  if (staged != Heap::kNoHandle) entry = move(hash, entry, head_size, staged);
  unpoison(entry.record, size);
  entry.record->set_value(value);
  totals_.buffer_bytes += size - old_size;
  if (may_evict(*entry.record)) evictable_bytes_ += heap_.footprint(size) - heap_.footprint(old_size);
  return entry;
}

void Table::remove(uint64_t hash, Entry entry) {
  THROTTR_ASSERT(entry.record == heap_.at(entry.handle) && entry.record->kind() != Kind::Free);
  THROTTR_ASSERT((holds_value(entry.record->kind()) ? totals_.buffers : totals_.counters) > 0);
  THROTTR_ASSERT(totals_.buffer_bytes >= entry.record->value_size());
  --(holds_value(entry.record->kind()) ? totals_.buffers : totals_.counters);
  totals_.buffer_bytes -= entry.record->value_size();
  reserved_bytes_ -= reserved_for(*entry.record);
  if (may_evict(*entry.record)) {
    recency_.remove(entry.handle);
    THROTTR_ASSERT(evictable_bytes_ >= heap_.footprint(entry.record->size()));
    evictable_bytes_ -= heap_.footprint(entry.record->size());
  }
  index_.erase(hash, entry.handle);
  heap_.free(entry.handle);
}

Table::Entry Table::move(uint64_t hash, Entry entry, size_t kept_size, Handle handle) {
  Record* record = heap_.at(handle);
  std::memcpy(static_cast<void*>(record), entry.record, kept_size);
  heap_.visit_by(handle, record->deadline);
  index_.replace(hash, entry.handle, handle);
  if (may_evict(*record)) recency_.replace(entry.handle, handle);
  heap_.free(entry.handle);
  return {handle, record};
}

bool Table::sweep(Now now) {
  // Clients can keep a pass going by thinning pages, and expiry must not wait for that to end.
  Nanos began = pass_began_.value_or(now.nanos);
  if (now.nanos - began >= kSecond) began = now.nanos;
  pass_began_ = began;
  size_t work = 0;
  while (heap_.due().earliest() <= began) {
    if (work >= kMaxSweepWork) return true;
    work += sweep_page(heap_.due().earliest_page(), now, kMaxSweepWork - work);
  }
  // A few survivors must not hold on to a whole page.
  while (const std::optional<uint32_t> page = heap_.page_to_empty()) {
    if (work >= kMaxSweepWork) return true;
    work += empty_page(*page);
  }
  // Trimming is left to the end of the pass, when neighbouring blocks can go together.
  for (BlockPool* pool : pools()) pool->trim();
  if (std::ranges::any_of(pools(), &BlockPool::untrimmed)) return true;
  heap_.large_pool().trim();
  pass_began_.reset();
  return false;
}

size_t Table::sweep_page(uint32_t page, Now now, size_t max_work) {
  heap_.assert_page(page);
  size_t work = 0;
  Nanos earliest = kNever;
  choose(page, [&](const Record& record) {
    if (record.deadline > now.nanos) earliest = std::min(earliest, record.deadline);
    return record.deadline <= now.nanos;
  });
  for_each_chosen([&](uint64_t hash, Entry entry) {
    // One page's removals can set off many merges, so the rest of the page may have to stay due.
    if (work >= max_work) {
      earliest = std::min(earliest, entry.record->deadline);
      return;
    }
    const size_t size = entry.record->size();
    const size_t index_size = index_.bytes_used();
    remove(hash, entry);
    ++totals_.expired;
    work += kWorkPerRemoval + size / kFreedBytesPerWork +
            (index_size - index_.bytes_used()) / kMergedBytesPerWork;
  });
  work += heap_.slots_reached(page);
  heap_.set_due(page, earliest);
  heap_.release_if_empty(page);
  return work;
}

size_t Table::empty_page(uint32_t page) {
  heap_.assert_page(page);
  size_t work = heap_.slots_reached(page);
  heap_.close_page(page);
  choose(page, [](const Record&) { return true; });
  for_each_chosen([&](uint64_t hash, Entry entry) {
    const size_t size = entry.record->size();
    THROTTR_ASSERT(heap_.growth_bytes(size) == 0);
    move(hash, entry, size, heap_.allocate(size));
    work += kWorkPerRemoval + size / kFreedBytesPerWork;
  });
  heap_.release_if_empty(page);
  return work + Heap::kPageSize / kFreedBytesPerWork;
}

template <typename Test>
void Table::choose(uint32_t page, Test test) {
  chosen_.clear();
  for (uint32_t slot = 0, end = heap_.slots_reached(page); slot < end; ++slot) {
    const Handle handle = Heap::handle(page, slot);
    const Record& record = *heap_.at(handle);
    if (record.kind() != Kind::Free && test(record)) chosen_.push_back({hasher_(record.key()), handle});
  }
}

template <typename Visit>
void Table::for_each_chosen(Visit visit) {
  for (size_t i = 0; i < chosen_.size(); ++i) {
    prefetch_ahead(i, chosen_.size(), [this](size_t j) { return index_.first_read(chosen_[j].hash); });
    visit(chosen_[i].hash, Entry{chosen_[i].handle, heap_.at(chosen_[i].handle)});
  }
}

}  // namespace throttr
