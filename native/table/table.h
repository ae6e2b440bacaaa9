#pragma once

#include <array>
#include <cstdint>
#include <memory>
#include <optional>
#include <vector>

#include "debug_assert.h"
#include "table/changes.h"
#include "table/hash.h"
#include "table/heap.h"
#include "table/index.h"
#include "table/recency.h"
#include "table/record.h"

namespace throttr {

struct Totals {
  uint64_t counters = 0;
  uint64_t buffers = 0;
  uint64_t buffer_bytes = 0;
  uint64_t expired = 0;
  uint64_t evicted = 0;
};

struct MemoryLimit {
  size_t max_bytes = SIZE_MAX;
  // Whether the least recently used buffers are evicted when a new record does not fit.
  bool evicts = false;
};

struct Key {
  Bytes bytes;
  uint64_t hash;
};

// The records, by key. An entry is valid until the next call that adds or removes a record.
class Table {
 public:
  using Entry = Index::Entry;

  Table(const Hasher::Secret& secret, MemoryLimit memory_limit)
      : hasher_(secret), memory_limit_(memory_limit) {}
  ~Table() { assert_consistent(); }
  Table(const Table&) = delete;
  Table& operator=(const Table&) = delete;

  [[nodiscard]] uint64_t hash(Bytes key) const { return hasher_(key); }
  [[nodiscard]] const Index& index() const { return index_; }

  [[nodiscard]] Entry at(Handle handle) const { return {handle, heap_.at(handle)}; }

  // Finds a live record, and removes a dead one that it meets instead.
  Entry find(Key key, Now now) {
    const Entry entry = index_.find(key.bytes, key.hash);
    if (entry.record == nullptr || entry.record->deadline > now.nanos) [[likely]]
      return entry;
    remove(key.hash, entry);
    ++totals_.expired;
    return {};
  }

  // Adds a record, whose deadline the caller then sets. The key must not be in the table. The entry has no
  // record if there is no room. The caller fills a limiter's extension, if it asks for one.
  Entry create(Kind kind, Key key, Bytes value, Now now, size_t extension_size = 0, Head head = Head::Full);
  // Works as `create` does, but may go a little past the memory limit. The index of a table that was full
  // can come out larger under another hash, and its records must all come back.
  Entry restore(Kind kind, Key key, Bytes value, Now now, size_t extension_size, Head head);
  // Gives a limiter's record a full head and an extension of this size, if any, and keeps as much of the old
  // one as fits. That may move any record. If there is no room, nothing moves and the entry has no record.
  Entry resize(Key key, Entry entry, size_t extension_size, Now now);
  // Works as `resize` does, but may go as far past the memory limit as `restore`.
  Entry resize_with_slack(Key key, Entry entry, size_t extension_size, Now now);
  // Returns the bytes that `resize` would add to `bytes_used`.
  [[nodiscard]] size_t growth_of(const Record& record, size_t extension_size) const {
    const size_t footprint = heap_.footprint(Record::size_for(record.key().size(), extension_size));
    return footprint - std::min(footprint, heap_.footprint(record.size()) + reserved_for(record));
  }
  // Returns whether `bytes` more fit under the memory limit, once what may go has gone. No record moves.
  bool make_room(size_t bytes, Now now) { return bytes == 0 || make_room(bytes, 0, now); }
  // Gives a buffer another value, which may move it. If there is no room, the buffer keeps its value and
  // the entry has no record.
  Entry rewrite(Key key, Entry entry, Bytes value, Now now);
  void remove(uint64_t hash, Entry entry);

  struct Write {
    Key key;
    Bytes value;
    // Only `set_all` uses the fields below. `repeats` counts the earlier writes that this one replaces.
    uint32_t repeats = 0;
    bool replaced = false;
    bool created = false;
    Handle staged = Heap::kNoHandle;
  };

  // Writes buffers with no deadline. Each key must hold a live buffer or nothing. If there is no room for
  // all of them, it writes none and returns false.
  bool set_all(std::span<Write> writes, Now now);

  // Callers gather the writes for `set_all` here, so that the space is kept from one batch to the next.
  std::vector<Write>& writes() { return writes_; }

  // Puts the record last in line for eviction, if it can be evicted at all.
  void touch(Entry entry) {
    if (!may_evict(*entry.record)) return;
    recency_.remove(entry.handle);
    recency_.add(entry.handle);
  }

  void set_deadline(Entry entry, Nanos deadline) {
    THROTTR_ASSERT(deadline != kNever || holds_value(entry.record->kind()));
    entry.record->deadline = deadline;
    heap_.visit_by(entry.handle, deadline);
  }

  // Visits the live records in one of 2^bits ranges of hashes. A key never changes its range.
  template <typename Visit>
  void for_each_in_part(uint64_t part, uint32_t bits, Now now, Visit visit) {
    index_.collect(part, bits, part_);
    heap_.for_each(part_, [&](Handle, const Record& record) {
      if (record.deadline > now.nanos) visit(record);
    });
  }

  // Takes one bounded step of a pass over the pages that are due or thin. Returns whether the pass goes on.
  bool sweep(Now now);

  // From now on, whoever changes a record notes its key. Expiry is no change, since the deadline implies it.
  void track_changes() { changes_ = std::make_unique<Changes>(); }
  // Returns null unless changes are tracked.
  [[nodiscard]] Changes* changes() const { return changes_.get(); }
  void note_change(Key key) {
    if (changes_) changes_->note(key.bytes, key.hash);
  }

  [[nodiscard]] const Totals& totals() const { return totals_; }
  [[nodiscard]] size_t bytes_used() const {
    return heap_.bytes_used() + reserved_bytes_ + index_.bytes_used();
  }

 private:
  struct Hashed {
    uint64_t hash;
    Handle handle;
  };

  // Returns whether `bytes` more fit under the memory limit, after removing expired records and evicting
  // others if need be. Eviction spares the `spared` bytes of buffers that were touched last.
  bool make_room(size_t bytes, size_t spared, Now now) { return fits(bytes) || reclaim(bytes, spared, now); }
  [[nodiscard]] bool fits(size_t bytes) const { return bytes_used() + bytes <= memory_limit_.max_bytes; }
  bool reclaim(size_t bytes, size_t spared, Now now);
  // Returns what `grow` returns, which it calls under a slightly higher memory limit.
  template <typename Grow>
  Entry with_slack(Grow grow);
  void remove_expired_for(size_t bytes, Now now);
  // Before the table takes `bytes` of new pages, this frees as many from its spare room, if it has too much.
  // Resident memory then stays bounded even if no sweep runs. Records may move.
  void offset_growth(size_t bytes);
  [[nodiscard]] bool may_evict(const Record& record) const {
    return memory_limit_.evicts && evictable(record.kind());
  }

  // A slim record is counted at its full size, so that the memory limit never keeps its head from growing.
  [[nodiscard]] size_t reserved_for(const Record& record) const {
    if (!record.is_slim()) return 0;
    return heap_.footprint(Record::size_for(record.key().size(), 0)) - heap_.footprint(record.size());
  }
  // The record must be in a slot that has room for a full head and the extension.
  void lay_out(Record& record, Key key, size_t extension_size);

  std::array<BlockPool*, 3> pools() { return {&heap_.pool(), &heap_.small_pool(), &index_.pool()}; }

  // These two return the work done, in units of one record looked at.
  size_t sweep_page(uint32_t page, Now now, size_t max_work = SIZE_MAX);
  size_t empty_page(uint32_t page);
  // Fills `chosen_` with the page's records that pass the test.
  template <typename Test>
  void choose(uint32_t page, Test test);
  template <typename Visit>
  void for_each_chosen(Visit visit);
  Entry move(uint64_t hash, Entry entry, size_t kept_size, Handle handle);

  // These three do the part of `create` and `rewrite` that ignores the memory limit. `add` and `stage` throw
  // std::bad_alloc.
  Entry add(Kind kind, Key key, Bytes value, Now now, size_t extension_size = 0, Head head = Head::Full);
  // Allocates a slot for the buffer with this value, or returns no handle if its own slot will do.
  Handle stage(const Record& record, Bytes value);
  Entry commit(uint64_t hash, Entry entry, Bytes value, Handle staged);

  void mark_replaced(std::span<Write> writes);
  bool make_room_for_all(std::span<const Write> writes, Now now);
  bool stage_all(std::span<Write> writes, Now now);

  // Asserts that the heap, the index, the recency list and the totals agree. It reads every record.
  void assert_consistent() const;

  Hasher hasher_;
  MemoryLimit memory_limit_;
  Heap heap_{memory_limit_.evicts};
  Recency recency_{heap_};
  // The bytes that evicting every buffer would free.
  size_t evictable_bytes_ = 0;
  size_t reserved_bytes_ = 0;
  Index index_{heap_, hasher_};
  Totals totals_;
  std::unique_ptr<Changes> changes_;
  // The pass under way visits the pages that were due when it began, at this time.
  std::optional<Nanos> pass_began_;
  // When room is short, a search for expired records has done `searched_in_vain_` work without a find at the
  // clock reading `searched_when_`.
  Nanos searched_when_ = 0;
  size_t searched_in_vain_ = 0;
  std::vector<Hashed> chosen_ = std::vector<Hashed>(size_t{1} << Heap::kSlotBits);
  std::vector<Handle> part_;
  // `set_all` has written this much since it last called `offset_growth`.
  size_t grouped_bytes_ = 0;
  std::vector<Write> writes_;
  std::vector<Write*> last_writes_;
};

}  // namespace throttr
