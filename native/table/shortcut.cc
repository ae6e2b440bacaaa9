// Most rules are usual: they charge a fixed window or a bucket with no flags, and their record has packed
// that very rule. Then nothing is adjusted, blocked or overdrawn, and the record's deadline and amount say
// all. This gives such rules the same results as algorithms/ would, without taking their states apart.
#include "table/shortcut.h"

#include <algorithm>
#include <array>

#include "table/rule.h"

namespace throttr {

namespace {

// What a usual rule makes of its cost. The last two fields hold only if the retry time is 0.
struct Charge {
  Handle handle;
  Record* record;
  Standing before;
  uint64_t retry_ms;
  uint64_t amount;
  Nanos deadline;
};

bool is_window(const Operation& rule) { return rule.algorithm() == Algorithm::FixedWindow; }
Kind kind_for(const Operation& rule) { return is_window(rule) ? Kind::Counter : Kind::Bucket; }
uint64_t cost_of(const Operation& rule) { return static_cast<uint64_t>(rule.cost()); }
uint64_t burst_of(const Operation& rule) { return rule.burst() == 0 ? rule.limit() : rule.burst(); }
Nanos window_of(const Operation& rule) { return rule.window_ms() * kUnitLength[kMilliseconds]; }

bool may_be_usual(const Operation& rule) {
  return !rule.has_flags() && rule.algorithm() <= Algorithm::TokenBucket && rule.limit() != 0 &&
         rule.window_ms() != 0 && Record::packs(rule.limit(), rule.window_ms()) && rule.cost() > 0 &&
         cost_of(rule) <= (is_window(rule) ? rule.limit() : burst_of(rule)) &&
         rule.key_size <= kMaxCounterKeyBytes;
}

bool has_packed(const Record& record, const Operation& rule, Now now) {
  return record.kind() == kind_for(rule) && record.form() == Form::Packed &&
         record.packed_limit() == rule.limit() && record.packed_window_ms() == rule.window_ms() &&
         !record.is_outgrown(now);
}

void weigh_window(const Operation& rule, Charge& charge, Nanos now) {
  const Record* record = charge.record;
  const uint64_t left = record != nullptr ? std::min(record->amount, rule.limit()) : rule.limit();
  charge.deadline = record != nullptr ? record->deadline : later_by(now, window_of(rule));
  charge.before = {left, left == rule.limit() ? 0 : ceil_ms(charge.deadline - now)};
  charge.retry_ms = cost_of(rule) > left ? charge.before.reset_ms : 0;
  charge.amount = left - cost_of(rule);
}

// Returns false if the ticks need more than 64 bits, or the debt would last past the last deadline.
bool weigh_bucket(const Operation& rule, Charge& charge, Nanos now) {
  const Record* record = charge.record;
  const uint64_t limit = rule.limit();
  const uint64_t burst = burst_of(rule);
  const uint64_t token = window_of(rule);
  const Nanos span = record != nullptr ? record->deadline - now : 0;
  uint64_t debt = 0;
  uint64_t owed = 0;
  if (__builtin_mul_overflow(span, limit, &debt) || __builtin_mul_overflow(cost_of(rule), token, &owed))
    return false;
  if (record != nullptr) debt -= std::min(record->amount, limit - 1);
  if (__builtin_add_overflow(debt, owed, &owed)) return false;
  charge.before = {burst - std::min(burst, divide_up(debt, token)), ceil_ms(span)};
  if (cost_of(rule) > charge.before.remaining) {
    charge.retry_ms = ceil_ms(divide_up(owed - burst * token, limit));
    return true;
  }
  const Nanos charged_span = divide_up(owed, limit);
  charge.retry_ms = 0;
  // The product may wrap around, but the difference is less than the limit.
  charge.amount = charged_span * limit - owed;
  charge.deadline = now + charged_span;
  return charged_span <= kMaxDeadline - now;
}

void report(const Charge& charge, bool allowed, Nanos now, Operation& rule) {
  rule.set_remaining(charge.before.remaining - (allowed ? cost_of(rule) : 0));
  rule.set_reset_ms(allowed ? ceil_ms(charge.deadline - now) : charge.before.reset_ms);
  rule.set_retry_ms(charge.retry_ms);
  rule.set_delay_ms(0);
}

[[gnu::noinline]] Status create(Table& table, Key key, const Charge& charge, Operation& rule, Now now) {
  const Table::Entry entry = table.create(kind_for(rule), key, {}, now);
  if (entry.record == nullptr) return Status::NoRoom;
  entry.record->set_unit(kMilliseconds);
  entry.record->pack(rule.limit(), rule.window_ms());
  entry.record->amount = charge.amount;
  table.set_deadline(entry, charge.deadline);
  report(charge, true, now.nanos, rule);
  return Status::Ok;
}

template <size_t Count>
[[gnu::flatten]] Status decide_each(Table& table, std::span<Operation, Count> rules, Bytes bytes,
                                    uint64_t first_hash, Now now) {
  if (!std::ranges::all_of(rules, may_be_usual)) return kNotUsual;
  if (rules.size() > 1 && !has_few_distinct_keys(rules, bytes)) return kNotUsual;
  // NOLINTNEXTLINE(cppcoreguidelines-pro-type-member-init): written before read
  std::array<Charge, std::min(Count, kMaxRules)> charges;
  bool allowed = true;
  for (size_t i = 0; i < rules.size(); ++i) {
    Operation& rule = rules[i];
    Charge& charge = charges[i];
    const Key key{rule.key_in(bytes), i == 0 ? first_hash : table.hash(rule.key_in(bytes))};
    // Finding a key may remove its dead record, but moves none.
    const Table::Entry entry = table.find(key, now);
    charge.handle = entry.handle;
    charge.record = entry.record;
    if (entry.record != nullptr ? !has_packed(*entry.record, rule, now) : rules.size() > 1) return kNotUsual;
    if (is_window(rule)) {
      weigh_window(rule, charge, now.nanos);
    } else if (!weigh_bucket(rule, charge, now.nanos)) {
      return kNotUsual;
    }
    if (entry.record == nullptr) return create(table, key, charge, rule, now);
    allowed &= charge.retry_ms == 0;
  }
  for (size_t i = 0; i < rules.size(); ++i) {
    const Charge& charge = charges[i];
    if (allowed) {
      charge.record->count_write(now);
      charge.record->amount = charge.amount;
      if (charge.record->deadline != charge.deadline)
        table.set_deadline({charge.handle, charge.record}, charge.deadline);
    }
    report(charge, allowed, now.nanos, rules[i]);
  }
  return allowed ? Status::Ok : Status::Denied;
}

}  // namespace

Status decide_usual(Table& table, std::span<Operation> rules, Bytes bytes, uint64_t first_hash, Now now) {
  // Most decisions have one rule, and its own copy of the code has no loops.
  return rules.size() == 1 ? decide_each(table, rules.first<1>(), bytes, first_hash, now)
                           : decide_each(table, rules, bytes, first_hash, now);
}

}  // namespace throttr
