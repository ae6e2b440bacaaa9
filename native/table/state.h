#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <cstring>

#include "table/list.h"
#include "table/record.h"
#include "table/table.h"

// What a limiter's record remembers, and how that is kept in each `Form` of record.
namespace throttr {

inline constexpr uint64_t kNoBlock = UINT64_MAX;

// A packed sliding window has one entry, unless a refund has taken it back.
inline uint32_t packed_entries(const Record& record) {
  return holds_list(record.kind()) && record.amount != 0 ? 1 : 0;
}

// The start of an extension. A list leaves out the last two fields, and its entries follow instead.
struct Extension {
  static constexpr size_t kListHeadSize = 32;

  static size_t size_for(Kind kind, size_t entries) {
    return holds_list(kind) ? kListHeadSize + entries * entry_size(kind) : sizeof(Extension);
  }

  // A record without an extension gives the one that would say the same.
  static Extension of(const Record& record) {
    Extension head;
    if (record.form() == Form::Packed) {
      head.count = packed_entries(record);
      head.window_ms = record.packed_window_ms();
      head.limit = record.packed_limit();
    } else if (record.form() == Form::Extended) {
      std::memcpy(static_cast<void*>(&head), record.extension(), kListHeadSize);
      if (!holds_list(record.kind())) std::memcpy(&head, record.extension(), sizeof head);
    }
    return head;
  }

  void write_to(Record& record) {
    size = record.extension_size();
    THROTTR_ASSERT(size >= size_for(record.kind(), count));
    std::memcpy(record.extension(), this, kListHeadSize);
    if (!holds_list(record.kind())) std::memcpy(record.extension(), this, sizeof *this);
  }

  uint32_t size = 0;
  uint32_t count = 0;
  uint64_t window_ms = 0;
  // These two count back from the record's deadline, so that they move when UPDATE moves it.
  Nanos own_before = 0;
  Nanos block_before = kNoBlock;
  uint64_t limit = 0;
  uint64_t overdraft = 0;
};

static_assert(offsetof(Extension, limit) == Extension::kListHeadSize);

inline List list_of(const Record& record) {
  // A packed entry is the deadline and the amount that its record starts with.
  if (record.form() == Form::Packed)
    return {record.kind(), reinterpret_cast<const uint8_t*>(&record), packed_entries(record)};
  return {record.kind(), record.extension() + Extension::kListHeadSize, Extension::of(record).count};
}

// The record must have an extension. The new size of the list is stored with the rest of the state.
inline MutableList edit_list(Record& record, size_t count) {
  THROTTR_ASSERT(record.form() == Form::Extended);
  return {record.kind(), record.extension() + Extension::kListHeadSize, count};
}

// A key's state at one moment, with everything that has lapsed left out. It has no initialisers, because a
// decision has room for 32 states and seldom uses more than two.
struct State {
  static State of(const Record* record, Nanos now) {
    if (record == nullptr) return {0, 0, 0, 0, now, 0, 0};
    if (record->form() == Form::Extended) return of_extended(*record, now);
    if (record->form() == Form::Plain) return {0, 0, record->amount, 0, record->deadline, 0, 0};
    const size_t count = packed_entries(*record);
    if (count == 0 && holds_list(record->kind())) return {record->packed_window_ms(), 0, 0, 0, now, 0, 0};
    return {
        record->packed_window_ms(), record->packed_limit(), record->amount, 0, record->deadline, 0, count};
  }
  static State of_extended(const Record& record, Nanos now);

  [[nodiscard]] bool has_rule() const { return window_ms != 0; }
  // Whether the algorithm has anything to go on. A block may outlive that.
  [[nodiscard]] bool is_live(Nanos now) const { return own_end > now; }
  [[nodiscard]] bool is_blocked() const { return block_end != 0; }
  // Whether a record's deadline, its amount and a rule say all that there is.
  [[nodiscard]] bool is_just_a_rule(Kind kind) const {
    return overdraft == 0 && !is_blocked() && count <= 1 && kind != Kind::Concurrency;
  }

  uint64_t window_ms;
  uint64_t limit;
  uint64_t amount;
  uint64_t overdraft;
  // The algorithm's own deadline, which is never before now.
  Nanos own_end;
  Nanos block_end;
  // The number of live entries in a list.
  size_t count;
};

// A list that outgrows one entry gets room for this many, and then doubles.
inline constexpr size_t kMinGrownEntries = 4;

// A list shrinks once it uses a quarter of its room, so that one which hovers at a size does not move.
inline bool should_shrink(Kind kind, size_t entries, size_t extension_size) {
  return Extension::size_for(kind, 2 * std::max(2 * entries, kMinGrownEntries)) <= extension_size;
}

// Returns the size of an extension with room for this many entries, and some to grow into.
size_t roomy_extension_size(Kind kind, size_t entries);

// Returns the size of the extension that a record needs before it can take the state, or 0 if it will do as
// it is. The record is null if it has yet to be created.
inline size_t extension_needed(Kind kind, const Record* record, const State& state) {
  if (record != nullptr && record->form() == Form::Extended) {
    if (Extension::size_for(kind, state.count) <= record->extension_size()) return 0;
  } else if (state.is_just_a_rule(kind)) {
    if (!state.has_rule()) return 0;
    if (record != nullptr ? record->can_pack(state.limit, state.window_ms)
                          : Record::packs(state.limit, state.window_ms))
      return 0;
  }
  return roomy_extension_size(kind, state.count);
}

// Moves a record's state into a larger extension. The entry has no record if there is no room.
Table::Entry extend(Table& table, Key key, Table::Entry entry, size_t size, Now now);
// Makes room for the statistics of a record that `is_outgrown`, or gives a slim one a full head. Any record
// may move.
Table::Entry widen(Table& table, Key key, Table::Entry entry, Now now);

void store_extended(Table& table, Key key, Table::Entry entry, const State& state, Now now);

// Gives a state to a record that needs no larger extension, and whose list has been edited to match. Any
// record may move.
inline void store(Table& table, Key key, Table::Entry entry, const State& state, Now now) {
  Record& record = *entry.record;
  THROTTR_ASSERT(extension_needed(record.kind(), &record, state) == 0 && state.own_end >= now.nanos);
  record.amount = state.amount;
  if (record.form() == Form::Extended) return store_extended(table, key, entry, state, now);
  if (state.has_rule()) record.pack(state.limit, state.window_ms);
  if (record.deadline != state.own_end) table.set_deadline(entry, state.own_end);
}

// Asserts that a record's form suits its kind, and that its list is in order and adds up to its amount.
void assert_state(const Record& record);

}  // namespace throttr
