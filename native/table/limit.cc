// A decision weighs every rule, then finds all the memory that it cannot do without, and only then writes.
#include "table/limit.h"

#include <algorithm>
#include <array>

#include "debug_assert.h"
#include "table/algorithms/algorithms.h"
#include "table/rule.h"
#include "table/state.h"

namespace throttr {

namespace {

// One rule's record and verdict, kept until the whole group is weighed. It has no initialisers, because
// most groups use only the first of an array of sixteen.
struct Plan {
  Rule rule;
  const Operation* operation;
  uint64_t hash;
  Handle handle;
  Record* record;
  Kind kind;
  bool existed;
  bool starts_block;
  Verdict verdict;

  [[nodiscard]] Table::Entry entry() const { return {handle, record}; }
  void set_entry(Table::Entry entry) {
    handle = entry.handle;
    record = entry.record;
  }
  [[nodiscard]] bool creates() const { return !existed && verdict.changes; }
};

bool well_formed(const Operation& operation, const Rule& rule, Kind kind) {
  if (kind == Kind::Free || operation.has_unknown_flags() || rule.window_ms == 0) return false;
  if (operation.key_size > max_key_bytes(kind) || rule.block_ms > kMaxWindowMs) return false;
  if (rule.max_delay_ms > (kind == Kind::Bucket ? kMaxWindowMs : 0)) return false;
  if (!holds_list(kind)) return true;
  if (rule.limit > max_total(kind) || rule.cost > kMaxTotal) return false;
  return kind != Kind::Concurrency || (!rule.refund && !rule.force && (rule.only_looks() || rule.lease != 0));
}

// A block is the same for every algorithm, so it is laid over the algorithm's verdict.
void start_block_if_due(Plan& plan, Nanos now) {
  Verdict& verdict = plan.verdict;
  plan.starts_block = plan.rule.block_ms != 0 && !verdict.fits() && verdict.retry_ms != kNeverMs &&
                      !verdict.kept.is_blocked();
  if (!plan.starts_block) return;
  verdict.kept.block_end = verdict.charged.block_end =
      later_by(now, duration(plan.rule.block_ms, kMilliseconds));
}

void report(const Plan& plan, bool allowed, Nanos now, Operation& operation) {
  const Verdict& verdict = plan.verdict;
  Standing standing = allowed || plan.rule.force ? verdict.after : verdict.before;
  uint64_t retry_ms = verdict.retry_ms;
  if (verdict.kept.is_blocked()) {
    const uint64_t block_ms = ceil_ms(verdict.kept.block_end - now);
    standing = {0, std::max(standing.reset_ms, block_ms)};
    if (plan.rule.charges()) retry_ms = std::max(retry_ms, block_ms);
  }
  operation.set_remaining(standing.remaining);
  operation.set_reset_ms(standing.reset_ms);
  operation.set_retry_ms(retry_ms);
  operation.set_delay_ms(allowed ? verdict.delay_ms : 0);
}

// Writes the plans of one decision to the table.
class Writer {
 public:
  Writer(Table& table, std::span<Plan> plans, Bytes bytes, Now now)
      : table_(table), plans_(plans), bytes_(bytes), now_(now) {}

  // Charges every rule, or none if there is no room.
  bool charge() {
    if (!reserve()) return false;
    for (Plan& plan : plans_) {
      if (!plan.verdict.changes) continue;
      find_again(plan);
      if (plan.existed) plan.record->count_write(now_);
      State& state = plan.verdict.charged;
      if (!make_fit(plan, state)) [[unlikely]] {
        THROTTR_ASSERT(!holds_list(plan.kind));
        if (!drop_overdraft_and_block(plan, state)) {
          plan.record->forget_rule();
          state.window_ms = 0;
        }
      }
      write(plan, state, true);
    }
    return true;
  }

  // Stores what a denial changes, as far as there is room.
  void adjust() {
    for (Plan& plan : plans_) {
      if (!plan.verdict.adjusted && !plan.starts_block) continue;
      find_again(plan);
      State& state = plan.verdict.kept;
      if (make_fit(plan, state) || (drop_overdraft_and_block(plan, state) && plan.verdict.adjusted))
        write(plan, state, false);
    }
  }

 private:
  [[nodiscard]] Key key(const Plan& plan) const { return {plan.operation->key_in(bytes_), plan.hash}; }

  // Making room for another rule's record may have moved this one.
  void find_again(Plan& plan) {
    if (plans_.size() > 1) plan.set_entry(table_.find(key(plan), now_));
    // The record is still there, because it is live at this `now` and its kind is never evicted.
    THROTTR_ASSERT(plan.record != nullptr && !evictable(plan.record->kind()));
  }

  static bool may_grow_list(const Plan& plan) {
    return holds_list(plan.kind) && plan.existed && plan.verdict.changes;
  }

  // Creates the records that are missing and enlarges the lists that are full, or leaves no new record.
  bool reserve() {
    bool has_lists = false;
    for (size_t i = 0; i < plans_.size(); ++i) {
      has_lists |= may_grow_list(plans_[i]);
      if (plans_[i].creates() && !create(plans_[i])) return remove_created(plans_.first(i));
    }
    return !has_lists || grow_lists() || remove_created(plans_);
  }

  bool create(Plan& plan) {
    const State& state = plan.verdict.charged;
    plan.set_entry(
        table_.create(plan.kind, key(plan), {}, now_, extension_needed(plan.kind, nullptr, state)));
    if (plan.record == nullptr) return false;
    if (plan.record->form() == Form::Extended) Extension{}.write_to(*plan.record);
    plan.record->set_unit(kMilliseconds);
    table_.set_deadline(plan.entry(), state.own_end);
    return true;
  }

  bool grow_lists() {
    size_t growth = 0;
    for (Plan& plan : plans_) {
      if (!may_grow_list(plan)) continue;
      find_again(plan);
      const size_t size = extension_needed(plan.kind, plan.record, plan.verdict.charged);
      if (size != 0) growth += table_.growth_of(*plan.record, size);
    }
    return table_.make_room(growth, now_) && std::ranges::all_of(plans_, [this](Plan& plan) {
             if (!may_grow_list(plan)) return true;
             find_again(plan);
             return make_fit(plan, plan.verdict.charged);
           });
  }

  bool remove_created(std::span<const Plan> plans) {
    for (const Plan& plan : plans) {
      if (plan.creates()) table_.remove(plan.hash, table_.find(key(plan), now_));
    }
    return false;
  }

  bool make_fit(Plan& plan, const State& state) {
    if (plan.record->is_slim()) [[unlikely]]
      plan.set_entry(widen(table_, key(plan), plan.entry(), now_));
    const size_t size = extension_needed(plan.kind, plan.record, state);
    if (size == 0) [[likely]]
      return true;
    const Table::Entry entry = extend(table_, key(plan), plan.entry(), size, now_);
    if (entry.record != nullptr) plan.set_entry(entry);
    return entry.record != nullptr;
  }

  // Drops what needs an extension, which there is no room for. Returns whether the rest can be stored.
  static bool drop_overdraft_and_block(Plan& plan, State& state) {
    state.overdraft = state.block_end = plan.verdict.kept.block_end = 0;
    return extension_needed(plan.kind, plan.record, state) == 0;
  }

  void write(const Plan& plan, const State& state, bool charges) {
    if (holds_list(plan.kind) && plan.record->form() == Form::Extended) {
      const AlgorithmRow row = row_of(plan.rule.algorithm);
      THROTTR_ASSERT(row.adjust_list != nullptr && row.charge_list != nullptr);
      MutableList list = edit_list(*plan.record, list_of(*plan.record).size());
      list.erase(0, list.lapsed(now_.nanos));
      if (plan.verdict.adjusted) row.adjust_list(plan.rule, list, now_.nanos);
      if (charges) row.charge_list(plan.rule, list, now_.nanos);
      THROTTR_ASSERT(list.size() == state.count && list.end(now_.nanos) == state.own_end);
    }
    store(table_, key(plan), plan.entry(), state, now_);
    table_.note_change(key(plan));
  }

  Table& table_;
  std::span<Plan> plans_;
  Bytes bytes_;
  Now now_;
};

}  // namespace

Status decide(Table& table, std::span<Operation> rules, std::span<const Operation> terms, Bytes bytes,
              uint64_t first_hash, Now now) {
  if (!has_few_distinct_keys(rules, bytes)) return Status::OutOfRange;
  // NOLINTNEXTLINE(cppcoreguidelines-pro-type-member-init): written before read
  std::array<Plan, kMaxRules> all_plans;
  const std::span<Plan> plans = std::span(all_plans).first(rules.size());
  const bool force = rules[0].forces();
  for (size_t i = 0; i < plans.size(); ++i) {
    Plan& plan = plans[i];
    plan.operation = &rules[i];
    plan.rule = Rule::of(rules[i], terms.empty() ? nullptr : &terms[i], force);
    plan.kind = row_of(plan.rule.algorithm).kind;
    if (!well_formed(rules[i], plan.rule, plan.kind)) return Status::OutOfRange;
  }
  bool allowed = true;
  bool in_range = true;
  for (size_t i = 0; i < plans.size(); ++i) {
    Plan& plan = plans[i];
    const Bytes name = rules[i].key_in(bytes);
    plan.hash = i == 0 ? first_hash : table.hash(name);
    plan.set_entry(table.find({name, plan.hash}, now));
    plan.existed = plan.record != nullptr;
    if (plan.existed) {
      if (plan.record->kind() != plan.kind) return Status::Conflict;
      if (plan.record->is_outgrown(now)) [[unlikely]]
        plan.set_entry(widen(table, {name, plan.hash}, plan.entry(), now));
    }
    Weigh* const weigh = row_of(plan.rule.algorithm).weigh;
    THROTTR_ASSERT(weigh != nullptr);
    plan.verdict.start(plan.record, now.nanos);
    weigh(plan.rule, plan.record, now.nanos, plan.verdict);
    start_block_if_due(plan, now.nanos);
    allowed &= plan.verdict.fits() && !(plan.verdict.kept.is_blocked() && plan.rule.charges());
    in_range &= plan.verdict.in_range;
  }
  Writer writer(table, plans, bytes, now);
  if (allowed || force) {
    if (!in_range) return Status::OutOfRange;
    if (!writer.charge()) return Status::NoRoom;
  } else {
    writer.adjust();
  }
  for (size_t i = 0; i < plans.size(); ++i) report(plans[i], allowed, now.nanos, rules[i]);
  return allowed ? Status::Ok : Status::Denied;
}

}  // namespace throttr
