#include "table/leases.h"

#include <algorithm>
#include <optional>

#include "table/state.h"

namespace throttr {

namespace {

struct Hold {
  Key key;
  Table::Entry entry;
  size_t index;
};

std::optional<Hold> find_hold(Table& table, Bytes name, uint64_t lease, Now now) {
  const Key key{name, table.hash(name)};
  const Table::Entry entry = table.find(key, now);
  if (entry.record == nullptr || entry.record->kind() != Kind::Concurrency) return std::nullopt;
  const List list = list_of(*entry.record);
  for (size_t i = list.lapsed(now.nanos); i < list.size(); ++i) {
    if (list.lease(i) == lease) return Hold{key, entry, i};
  }
  return std::nullopt;
}

// Gives the hold another deadline. One that is not after now ends it.
void move_hold(Table& table, const Hold& hold, Nanos deadline, Now now) {
  Record& record = *hold.entry.record;
  State state = State::of(&record, now.nanos);
  MutableList list = edit_list(record, list_of(record).size());
  const size_t lapsed = list.size() - state.count;
  const uint64_t amount = list.amount(hold.index);
  const uint64_t lease = list.lease(hold.index);
  list.erase(hold.index, hold.index + 1);
  list.erase(0, lapsed);
  if (deadline > now.nanos) {
    list.insert(deadline, amount, lease);
  } else {
    state.amount -= amount;
  }
  state.count = list.size();
  state.own_end = list.end(now.nanos);
  record.count_write(now);
  store(table, hold.key, hold.entry, state, now);
}

}  // namespace

Status release(Table& table, std::span<const Operation> group, Bytes bytes, Now now) {
  if (!has_few_distinct_keys(group, bytes)) return Status::OutOfRange;
  Status status = Status::Missing;
  for (const Operation& operation : group) {
    const std::optional<Hold> hold = find_hold(table, operation.key_in(bytes), group[0].lease_id(), now);
    if (!hold) continue;
    move_hold(table, *hold, now.nanos, now);
    status = Status::Ok;
  }
  return status;
}

Status renew(Table& table, std::span<const Operation> group, Bytes bytes, Now now) {
  if (!has_few_distinct_keys(group, bytes)) return Status::OutOfRange;
  const auto hold_of = [&](const Operation& operation) {
    return find_hold(table, operation.key_in(bytes), group[0].lease_id(), now);
  };
  if (!std::ranges::all_of(group, [&](const Operation& each) { return hold_of(each).has_value(); }))
    return Status::Missing;
  for (const Operation& operation : group) {
    // Storing one record may move the others, so each hold is found again.
    const std::optional<Hold> hold = hold_of(operation);
    if (!hold) continue;
    const Record& record = *hold->entry.record;
    const Nanos deadline = later_by(now.nanos, duration(Extension::of(record).window_ms, kMilliseconds));
    if (deadline > list_of(record).deadline(hold->index)) move_hold(table, *hold, deadline, now);
  }
  return Status::Ok;
}

}  // namespace throttr
