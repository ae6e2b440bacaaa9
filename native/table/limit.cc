#include "table/limit.h"

#include <algorithm>
#include <array>

#include "debug_assert.h"
#include "table/algorithms/algorithms.h"
#include "table/rule.h"

namespace throttr {

namespace {

// One rule's record and verdict, kept until the whole group is weighed. It has no initialisers, because
// most groups use only the first of an array of sixteen.
struct Plan {
  const Operation* operation;
  uint64_t hash;
  Handle handle;
  Record* record;
  Verdict verdict;

  [[nodiscard]] Key key(Bytes bytes) const { return {operation->key_in(bytes), hash}; }
  [[nodiscard]] bool creates() const { return record == nullptr && Rule(*operation).charges(); }
};

void store(Table& table, Table::Entry entry, const Verdict& verdict) {
  entry.record->amount = verdict.amount;
  if (entry.record->deadline != verdict.deadline) table.set_deadline(entry, verdict.deadline);
}

// Creates all the records that are missing, or none.
bool create(Table& table, std::span<const Plan> plans, Bytes bytes, Now now) {
  for (size_t i = 0; i < plans.size(); ++i) {
    if (!plans[i].creates()) continue;
    const Table::Entry entry =
        table.create(row_of(plans[i].operation->algorithm()).kind, plans[i].key(bytes), {}, now);
    if (entry.record == nullptr) {
      for (const Plan& made : plans.first(i)) {
        if (made.creates()) table.remove(made.hash, table.find(made.key(bytes), now));
      }
      return false;
    }
    entry.record->set_unit(kMilliseconds);
    store(table, entry, plans[i].verdict);
  }
  return true;
}

bool charge(Table& table, std::span<const Plan> plans, Bytes bytes, Now now) {
  if (!create(table, plans, bytes, now)) return false;
  for (const Plan& plan : plans) {
    if (plan.record == nullptr || Rule(*plan.operation).only_looks()) continue;
    // Creating another rule's record may have moved this one.
    const auto entry =
        plans.size() == 1 ? Table::Entry{plan.handle, plan.record} : table.find(plan.key(bytes), now);
    // The record is still there, because it is live at this `now` and its kind is never evicted.
    THROTTR_ASSERT(entry.record != nullptr && !evictable(entry.record->kind()));
    entry.record->count_write(now);
    store(table, entry, plan.verdict);
  }
  return true;
}

bool well_formed(std::span<const Operation> rules, Bytes bytes) {
  if (rules.size() > kMaxRules) return false;
  for (size_t i = 0; i < rules.size(); ++i) {
    const AlgorithmRow row = row_of(rules[i].algorithm());
    if (row.weigh == nullptr || rules[i].limit() == 0 || rules[i].window_ms() == 0) return false;
    if (rules[i].key_size > max_key_bytes(row.kind)) return false;
    for (const Operation& earlier : rules.first(i)) {
      if (std::ranges::equal(earlier.key_in(bytes), rules[i].key_in(bytes))) return false;
    }
  }
  return true;
}

}  // namespace

Status decide(Table& table, std::span<Operation> rules, Bytes bytes, uint64_t first_hash, Now now) {
  if (!well_formed(rules, bytes)) return Status::OutOfRange;
  // NOLINTNEXTLINE(cppcoreguidelines-pro-type-member-init): written before read
  std::array<Plan, kMaxRules> plans;
  bool allowed = true;
  bool in_range = true;
  for (size_t i = 0; i < rules.size(); ++i) {
    const Rule rule(rules[i]);
    const AlgorithmRow row = row_of(rule.algorithm);
    THROTTR_ASSERT(row.weigh != nullptr);
    const Bytes key = rules[i].key_in(bytes);
    const uint64_t hash = i == 0 ? first_hash : table.hash(key);
    const auto [handle, record] = table.find({key, hash}, now);
    if (record != nullptr && record->kind() != row.kind) return Status::Conflict;
    plans[i] = {&rules[i], hash, handle, record, row.weigh(rule, record, now.nanos)};
    allowed &= plans[i].verdict.allowed();
    in_range &= plans[i].verdict.in_range();
  }
  if (allowed && !in_range) return Status::OutOfRange;
  if (allowed && !charge(table, std::span(plans).first(rules.size()), bytes, now)) return Status::NoRoom;
  for (size_t i = 0; i < rules.size(); ++i) {
    const Verdict& verdict = plans[i].verdict;
    const Standing& standing = allowed ? verdict.after : verdict.before;
    rules[i].set_remaining(standing.remaining);
    rules[i].set_reset_ms(standing.reset_ms);
    rules[i].set_retry_ms(verdict.retry_ms);
  }
  return allowed ? Status::Ok : Status::Denied;
}

}  // namespace throttr
