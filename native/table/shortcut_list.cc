// A list is usual if it has no block and no lapsed entry, and its last entry ends with its record.
#include "table/rule.h"
#include "table/shortcut.h"
#include "table/state.h"

namespace throttr {

namespace {

bool is_usual_list(const Record& record, const Extension& head, Nanos now) {
  if (head.count == 0 || head.own_before != 0 || head.block_before != kNoBlock) return false;
  const List list = list_of(record);
  return list.deadline(0) > now && list.end(now) == record.deadline;
}

bool may_be_usual(const Operation& rule, std::span<const Operation> terms, Kind kind) {
  if (rule.cost() <= 0 || static_cast<uint64_t>(rule.cost()) > rule.limit() || rule.limit() > max_total(kind))
    return false;
  if (rule.window_ms() == 0 || rule.window_ms() > kMaxWindowMs || rule.key_size > kMaxCounterKeyBytes)
    return false;
  if (kind == Kind::SlidingWindow) return rule.algorithm() == Algorithm::SlidingWindow && !rule.has_flags();
  return !rule.forces() && !rule.has_unknown_flags() && !terms.empty() && terms[0].lease() != 0 &&
         terms[0].block_ms() == 0 && terms[0].max_delay_ms() == 0;
}

}  // namespace

bool charge_usual_list(Table& table, Operation& rule, std::span<const Operation> terms, Key key, Now now) {
  const Kind kind = rule.algorithm() == Algorithm::Concurrency ? Kind::Concurrency : Kind::SlidingWindow;
  if (!may_be_usual(rule, terms, kind)) return false;
  const Table::Entry entry = table.find(key, now);
  if (entry.record == nullptr || entry.record->kind() != kind || entry.record->is_outgrown(now)) return false;
  Record& record = *entry.record;
  const auto cost = static_cast<uint64_t>(rule.cost());
  Extension head = Extension::of(record);
  if (head.window_ms != rule.window_ms() || record.amount > rule.limit() - cost) return false;
  const Nanos end = later_by(now.nanos, duration(head.window_ms, kMilliseconds));
  if (end == kMaxDeadline || !is_usual_list(record, head, now.nanos)) return false;

  if (kind == Kind::Concurrency) {
    if (end < record.deadline || Extension::size_for(kind, head.count + 1) > head.size) return false;
    edit_list(record, head.count++).insert(end, cost, terms[0].lease());
    head.write_to(record);
    table.set_deadline(entry, end);
  } else if (record.deadline < end) {
    return false;
  } else if (record.form() == Form::Extended) {
    MutableList list = edit_list(record, head.count);
    list.set_amount(head.count - 1, list.amount(head.count - 1) + cost);
  }
  record.amount += cost;
  record.count_write(now);
  rule.set_remaining(rule.limit() - record.amount);
  rule.set_reset_ms(ceil_ms(record.deadline - now.nanos));
  rule.set_retry_ms(0);
  rule.set_delay_ms(0);
  return true;
}

bool release_usual(Table& table, const Operation& release, Key key, Now now) {
  const Table::Entry entry = table.find(key, now);
  if (entry.record == nullptr || entry.record->kind() != Kind::Concurrency) return false;
  Record& record = *entry.record;
  Extension head = Extension::of(record);
  if (head.count < 2 || !is_usual_list(record, head, now.nanos) ||
      should_shrink(Kind::Concurrency, head.count - 1, head.size))
    return false;
  MutableList list = edit_list(record, head.count);
  size_t hold = 0;
  while (hold < list.size() && list.lease(hold) != release.lease_id()) ++hold;
  if (hold == list.size()) return false;
  record.amount -= list.amount(hold);
  list.erase(hold, hold + 1);
  --head.count;
  head.write_to(record);
  record.count_write(now);
  table.set_deadline(entry, list.end(now.nanos));
  return true;
}

}  // namespace throttr
