#include "table/state.h"

#include <algorithm>
#include <bit>

#include "debug_assert.h"

namespace throttr {

namespace {

// Calls `resize`, and writes a rule that was packed into the extension that the record then has.
template <typename Resize>
Table::Entry keep_state_through(Table::Entry entry, Resize resize) {
  if (entry.record->form() == Form::Extended) return resize();
  Extension head = Extension::of(*entry.record);
  entry = resize();
  if (entry.record == nullptr) return entry;
  head.write_to(*entry.record);
  if (head.count != 0) edit_list(*entry.record, 0).insert(entry.record->deadline, entry.record->amount, 0);
  return entry;
}

}  // namespace

State State::of_extended(const Record& record, Nanos now) {
  const Extension head = Extension::of(record);
  const Nanos block_end = earlier_by(record.deadline, head.block_before);
  State state{head.window_ms,
              head.limit,
              record.amount,
              head.overdraft,
              earlier_by(record.deadline, head.own_before),
              block_end > now ? block_end : 0,
              0};
  if (holds_list(record.kind())) {
    const List list = list_of(record);
    const size_t lapsed = list.lapsed(now);
    state.amount -= list.sum(0, lapsed);
    state.count = list.size() - lapsed;
    state.own_end = list.end(now);
  }
  if (!state.is_live(now)) {
    state.amount = state.overdraft = 0;
    state.own_end = now;
  }
  return state;
}

size_t roomy_extension_size(Kind kind, size_t entries) {
  THROTTR_ASSERT(entries <= max_entries(kind));
  const size_t room = entries <= 1 ? 1 : std::max(kMinGrownEntries, std::bit_ceil(entries));
  return Extension::size_for(kind, std::min(room, max_entries(kind)));
}

Table::Entry extend(Table& table, Key key, Table::Entry entry, size_t size, Now now) {
  THROTTR_ASSERT(size > entry.record->extension_size());
  return keep_state_through(entry, [&] { return table.resize(key, entry, size, now); });
}

Table::Entry widen(Table& table, Key key, Table::Entry entry, Now now) {
  if (entry.record->is_slim()) {
    const Table::Entry wide = table.resize(key, entry, 0, now);
    // If the system refuses the memory, its counts saturate.
    return wide.record != nullptr ? wide : entry;
  }
  const Kind kind = entry.record->kind();
  const Table::Entry wide = keep_state_through(
      entry, [&] { return table.resize_with_slack(key, entry, Extension::size_for(kind, 1), now); });
  if (wide.record != nullptr) return wide;
  // With no memory at all, a counter or a bucket does without its rule. A list cannot, so its counts
  // saturate.
  if (!holds_list(kind)) entry.record->forget_rule();
  return entry;
}

void store_extended(Table& table, Key key, Table::Entry entry, const State& state, Now now) {
  Record& record = *entry.record;
  const Nanos deadline = std::max(state.own_end, state.block_end);
  Extension head{.count = static_cast<uint32_t>(state.count),
                 .window_ms = state.window_ms,
                 .own_before = deadline - state.own_end,
                 .block_before = state.is_blocked() ? deadline - state.block_end : kNoBlock,
                 .limit = state.limit,
                 .overdraft = state.overdraft};
  head.write_to(record);
  if (record.deadline != deadline) table.set_deadline(entry, deadline);
  assert_state(record);
  if (holds_list(record.kind()) && deadline > now.nanos &&
      should_shrink(record.kind(), state.count, head.size))
    table.resize(key, entry, roomy_extension_size(record.kind(), std::max(2 * state.count, kMinGrownEntries)),
                 now);
}

}  // namespace throttr
