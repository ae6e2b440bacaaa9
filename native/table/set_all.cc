// `set_all` writes all of its buffers or none. Whatever can fail is done first, and can be undone.
#include <algorithm>
#include <bit>
#include <new>
#include <utility>

#include "debug_assert.h"
#include "table/table.h"

namespace throttr {

bool Table::set_all(std::span<Write> writes, Now now) {
  try {
    mark_replaced(writes);
  } catch (const std::bad_alloc&) {
    return false;
  }
  if (!make_room_for_all(writes, now) || !stage_all(writes, now)) return false;
  for (const Write& write : writes) {
    if (write.replaced) continue;
    Entry entry = index_.find(write.key.bytes, write.key.hash);
    THROTTR_ASSERT(entry.record != nullptr && holds_value(entry.record->kind()));
    if (!write.created) entry = commit(write.key.hash, entry, write.value, write.staged);
    for (uint32_t left = write.repeats + (write.created ? 0 : 1); left > 0; --left)
      entry.record->count_write(now);
    entry.record->set_unit(kHours);
    entry.record->deadline = kNever;
    touch(entry);
  }
  return true;
}

void Table::mark_replaced(std::span<Write> writes) {
  last_writes_.assign(std::bit_ceil(2 * writes.size()), nullptr);
  const size_t mask = last_writes_.size() - 1;
  for (Write& write : writes) {
    size_t at = write.key.hash & mask;
    for (; last_writes_[at] != nullptr; at = (at + 1) & mask) {
      Write& earlier = *last_writes_[at];
      if (earlier.key.hash != write.key.hash || !std::ranges::equal(earlier.key.bytes, write.key.bytes))
        continue;
      earlier.replaced = true;
      write.repeats = earlier.repeats + 1;
      break;
    }
    last_writes_[at] = &write;
  }
}

// The index may pass the memory limit by the segments that split, which the next record pays for.
bool Table::make_room_for_all(std::span<const Write> writes, Now now) {
  size_t footprint = 0;
  size_t old_footprint = 0;
  for (const Write& write : writes) {
    if (write.replaced) continue;
    footprint += heap_.footprint(Record::size_for(write.key.bytes.size(), write.value.size()));
    if (const Entry entry = index_.find(write.key.bytes, write.key.hash); entry.record != nullptr) {
      old_footprint += heap_.footprint(entry.record->size());
      touch(entry);
    }
  }
  if (footprint > old_footprint && !make_room(footprint - old_footprint, old_footprint, now)) return false;
  // Records cannot move once slots are staged, so every write counts as growth here.
  grouped_bytes_ += footprint;
  if (grouped_bytes_ >= Heap::kPageSize) offset_growth(std::exchange(grouped_bytes_, 0));
  return true;
}

bool Table::stage_all(std::span<Write> writes, Now now) {
  try {
    for (Write& write : writes) {
      if (write.replaced) continue;
      if (const Entry entry = index_.find(write.key.bytes, write.key.hash); entry.record != nullptr) {
        write.staged = stage(*entry.record, write.value);
      } else {
        add(Kind::Buffer, write.key, write.value, now);
        write.created = true;
      }
    }
    return true;
  } catch (const std::bad_alloc&) {
    for (const Write& write : writes) {
      if (write.created) remove(write.key.hash, index_.find(write.key.bytes, write.key.hash));
      if (write.staged != Heap::kNoHandle) heap_.free(write.staged);
    }
    return false;
  }
}

}  // namespace throttr
