#include "table/batch.h"

#include <algorithm>
#include <array>

#include "debug_assert.h"
#include "table/cache.h"
#include "table/leases.h"
#include "table/limit.h"
#include "table/portable_state.h"
#include "table/prefetch.h"
#include "table/shortcut.h"
#include "table/state.h"

namespace throttr {

namespace {

using Entry = Table::Entry;

// Applies the operations of one batch to the table, in order.
class Applier {
 public:
  Applier(Table& table, const Batch& batch) : table_(table), batch_(batch), now_(batch.now) {}

  // Returns false, with nothing changed, if the operation has to wait for room in `values` or the changes.
  bool apply(Operation& operation, Key key) {
    if (left_in_group_ > 0) {
      --left_in_group_;
      return true;
    }
    if (operation.op == Op::None) return true;
    if (operation.op == Op::Limit && operation.group == 1) {
      operation.status = limit({&operation, 1}, key);
      return true;
    }
    if (operation.in_group()) return apply_group({&operation, operation.group}, key);
    if (operation.op == Op::Restore || operation.op == Op::Count) {
      operation.status = operation.op == Op::Restore ? restore(operation, key) : cache_.count(operation, key);
      return true;
    }
    if (operation.op == Op::Insert || operation.brings_value()) {
      operation.status = write(operation, key);
      return true;
    }
    const Entry entry = table_.find(key, now_);
    if (entry.record == nullptr) {
      operation.status = Status::Missing;
      return true;
    }
    if (operation.op == Op::Get && entry.record->value_size() > batch_.values.size() - values_used_) {
      operation.set_value(0, entry.record->value_size());
      return false;
    }
    if (changes_ != nullptr && operation.changes_ttl() && !changes_->admit_value(entry.record->value_size()))
      return false;
    operation.status = use(operation, key, entry);
    return true;
  }

  // Notes the key of an operation that has been applied, if that changed it. A decision's status does not say
  // whether it did, so `limit` and `decide` note those keys.
  void note_change(const Operation& operation, Key key) {
    if (changes_ != nullptr && operation.may_change() && operation.op != Op::Limit &&
        operation.status == Status::Ok)
      changes_->note(key.bytes, key.hash);
  }

 private:
  [[nodiscard]] bool is_whole(std::span<const Operation> group) const {
    const auto left = static_cast<size_t>(batch_.operations.data() + batch_.operations.size() - group.data());
    return !group.empty() && group.size() <= left &&
           std::ranges::all_of(group, [&](const Operation& each) { return each.op == group[0].op; });
  }

  [[nodiscard]] std::span<const Operation> terms_of(std::span<const Operation> rules) const {
    if (!rules[0].has_terms()) return {};
    const std::span<const Operation> terms{rules.data() + rules.size(), rules.size()};
    THROTTR_ASSERT(is_whole(terms) && terms[0].op == Op::None);
    return terms;
  }

  Status limit(std::span<Operation> rules, Key first_key) {
    if (rules.size() == 1 && rules[0].uses_list()) {
      if (charge_usual_list(table_, rules[0], terms_of(rules), first_key, now_))
        return charged(rules, first_key);
    } else {
      const Status status = decide_usual(table_, rules, batch_.key_bytes(rules[0]), first_key.hash, now_);
      if (status != kNotUsual) return status == Status::Ok ? charged(rules, first_key) : status;
    }
    return decide(table_, rules, terms_of(rules), batch_.key_bytes(rules[0]), first_key.hash, now_);
  }

  Status charged(std::span<const Operation> rules, Key first_key) {
    if (changes_ == nullptr) return Status::Ok;
    changes_->note(first_key.bytes, first_key.hash);
    for (const Operation& rule : rules.subspan(1))
      changes_->note(batch_.key_of(rule), table_.hash(batch_.key_of(rule)));
    return Status::Ok;
  }

  bool apply_group(std::span<Operation> group, Key first_key) {
    THROTTR_ASSERT(is_whole(group));
    std::optional<Status> status;
    switch (group[0].op) {
      case Op::Limit:
        status = limit(group, first_key);
        break;
      case Op::Release:
        status = group.size() == 1 && release_usual(table_, group[0], first_key, now_)
                     ? Status::Ok
                     : release(table_, group, batch_.key_bytes(group[0]), now_);
        break;
      case Op::Renew:
        status = renew(table_, group, batch_.key_bytes(group[0]), now_);
        break;
      case Op::SetAll:
        status = cache_.set_all(group);
        break;
      case Op::GetAll:
        status = cache_.get_all(group, batch_.values, values_used_);
        break;
      default:
        THROTTR_ASSERT(group[0].op == Op::DeleteAll);
        status = cache_.delete_all(group);
    }
    if (!status) return false;
    for (Operation& operation : group) operation.status = *status;
    left_in_group_ = group.size() - 1;
    return true;
  }

  Status write(const Operation& operation, Key key) {
    if (!is_unit(operation.unit)) return Status::OutOfRange;
    return put(operation, key, operation.op == Op::Insert ? Kind::Counter : Kind::Buffer,
               later_by(now_.nanos, duration(operation.ttl, operation.unit)));
  }

  Status restore(const Operation& operation, Key key) {
    if (!is_unit(operation.unit) || !operation.names_kind() ||
        (operation.deadline() == kNever && !holds_value(operation.kind())) ||
        !is_portable_state(operation.kind(), operation.state_in(batch_.bytes))) {
      return Status::OutOfRange;
    }
    if (operation.deadline() <= now_.nanos) return Status::Missing;
    return put(operation, key, operation.kind(), operation.deadline());
  }

  Status put(const Operation& operation, Key key, Kind kind, Nanos deadline) {
    if (key.bytes.size() > max_key_bytes(kind)) return Status::OutOfRange;
    const Bytes value = holds_value(kind) ? operation.value_in(batch_.bytes) : Bytes{};
    Entry entry = table_.find(key, now_);
    if (entry.record == nullptr) {
      const Bytes state = operation.state_in(batch_.bytes);
      const Head head = kind == Kind::Counter && state.empty() ? Head::Slim : Head::Full;
      entry = operation.op == Op::Restore
                  ? table_.restore(kind, key, value, now_, extension_size_for(kind, state), head)
                  : table_.create(kind, key, value, now_, 0, head);
      if (entry.record == nullptr) return Status::NoRoom;
      if (!holds_value(kind)) entry.record->amount = operation.amount;
      if (!state.empty()) read_portable(*entry.record, state, deadline);
    } else {
      if (operation.op != Op::Set || !holds_value(entry.record->kind())) return Status::Conflict;
      entry = table_.rewrite(key, entry, value, now_);
      if (entry.record == nullptr) return Status::NoRoom;
      entry.record->count_write(now_);
    }
    entry.record->set_unit(operation.unit);
    table_.set_deadline(entry, deadline);
    return Status::Ok;
  }

  Status use(Operation& operation, Key key, Entry entry) {
    if (entry.record->is_outgrown(now_)) [[unlikely]]
      entry = widen(table_, key, entry, now_);
    Record& record = *entry.record;
    switch (operation.op) {
      case Op::PatchQuota:
      case Op::IncreaseQuota:
      case Op::DecreaseQuota:
        return change_quota(operation, record);
      case Op::PatchTtl:
      case Op::IncreaseTtl:
      case Op::DecreaseTtl:
        return change_ttl(operation, entry);
      case Op::Query:
        if (!holds_quota(record.kind())) return Status::Conflict;
        operation.amount = record.amount;
        return finish_read(operation, record);
      case Op::Get:
        if (!holds_value(record.kind())) return Status::Conflict;
        operation.set_value(values_used_, record.value_size());
        std::ranges::copy(record.value(), batch_.values.subspan(values_used_).begin());
        values_used_ += record.value_size();
        table_.touch(entry);
        return finish_read(operation, record);
      case Op::Purge:
        table_.remove(key.hash, entry);
        return Status::Ok;
      case Op::Exists:
        return holds_value(record.kind()) ? Status::Ok : Status::Conflict;
      case Op::Stat:
        operation.set_usage(record.usage(now_));
        return Status::Ok;
      default:
        return Status::OutOfRange;
    }
  }

  Status finish_read(Operation& operation, Record& record) const {
    operation.unit = record.unit();
    operation.ttl =
        record.deadline == kNever ? kNever : (record.deadline - now_.nanos) / kUnitLength[record.unit()];
    record.count_read(now_);
    return Status::Ok;
  }

  Status change_quota(const Operation& operation, Record& record) const {
    if (!holds_quota(record.kind())) return Status::Conflict;
    uint64_t quota = operation.amount;
    if (operation.op == Op::DecreaseQuota) {
      if (__builtin_sub_overflow(record.amount, operation.amount, &quota)) return Status::OutOfRange;
    } else if (operation.op == Op::IncreaseQuota) {
      if (__builtin_add_overflow(record.amount, operation.amount, &quota) || quota > batch_.max_quota) {
        return Status::OutOfRange;
      }
    }
    record.amount = quota;
    record.count_write(now_);
    return Status::Ok;
  }

  Status change_ttl(const Operation& operation, Entry entry) {
    Record& record = *entry.record;
    if (!ttl_editable(record.kind())) return Status::Conflict;
    const Nanos span = duration(operation.amount, record.unit());
    const Nanos from = operation.op == Op::PatchTtl ? now_.nanos : record.deadline;
    if (from != kNever)
      table_.set_deadline(entry,
                          operation.op == Op::DecreaseTtl ? earlier_by(from, span) : later_by(from, span));
    table_.touch(entry);
    record.count_write(now_);
    return Status::Ok;
  }

  Table& table_;
  const Batch& batch_;
  Now now_;
  Changes* changes_ = table_.changes();
  Cache cache_{table_, batch_.bytes, now_};
  size_t values_used_ = 0;
  size_t left_in_group_ = 0;
};

// Returns how many cache lines after its first a record is likely to take: a short list has two, and a long
// key one.
size_t further_lines(const Operation& operation) {
  constexpr size_t kMaxKeyBytesInLine = kCacheLineBytes - Record::head_size(Head::Full);
  return operation.uses_list() ? 2 : operation.key_size > kMaxKeyBytesInLine ? 1 : 0;
}

// Hashes the keys of at most `kPrefetchCount` operations, and fetches their buckets and then their records.
void look_ahead(const Table& table, std::span<const Operation> next, const Batch& batch,
                std::span<uint64_t> hashes) {
  const Index& index = table.index();
  bool any_long = false;
  prefetch_ahead(0, next.size(), [&](size_t i) {
    any_long |= further_lines(next[i]) != 0;
    hashes[i] = next[i].op == Op::None ? 0 : table.hash(batch.key_of(next[i]));
    return index.first_read(hashes[i]);
  });
  prefetch_ahead<Heap::kMinSlotSize>(0, next.size(), [&](size_t i) { return index.second_read(hashes[i]); });
  if (!any_long) return;
  for (size_t i = 0; i < next.size(); ++i) {
    if (const size_t lines = further_lines(next[i]); lines != 0)
      prefetch_lines_after(index.second_read(hashes[i]), lines);
  }
}

}  // namespace

size_t run(Table& table, const Batch& batch) {
  // NOLINTNEXTLINE(cppcoreguidelines-pro-type-member-init): written before read
  std::array<uint64_t, kPrefetchCount> hashes;

  Applier applier(table, batch);
  const size_t count = batch.operations.size();
  for (size_t i = 0; i < count; ++i) {
    if (i % kPrefetchCount == 0)
      look_ahead(table, batch.operations.subspan(i, std::min(kPrefetchCount, count - i)), batch, hashes);
    Operation& operation = batch.operations[i];
    const Key key{batch.key_of(operation), hashes[i % kPrefetchCount]};
    if (!applier.apply(operation, key)) return i;
    applier.note_change(operation, key);
  }
  return count;
}

}  // namespace throttr
