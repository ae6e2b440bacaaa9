#include <cstddef>
#include <cstring>
#include <functional>
#include <memory>
#include <new>
#include <utility>

#include "binding/arguments.h"
#include "binding/exports.h"
#include "table/batch.h"
#include "table/rows.h"

namespace throttr {

namespace {

constexpr size_t kStride = sizeof(Operation) / sizeof(uint32_t);
constexpr uint32_t kMaxPartBits = 32;
constexpr uint64_t kMaxMemoryBytes = uint64_t{1} << 53;

bool overlap(std::span<const std::byte> a, std::span<const std::byte> b) {
  const std::less<> before;
  return !a.empty() && !b.empty() && before(a.data(), b.data() + b.size()) &&
         before(b.data(), a.data() + a.size());
}

Now now_of(const Napi::Value& seconds, const Napi::Value& nanos) {
  return Now(whole_number(seconds, UINT32_MAX) * kSecond + whole_number(nanos, kSecond - 1));
}

void check(Napi::Env env, const Batch& batch) {
  const auto operations = std::as_bytes(batch.operations);
  const auto values = std::as_bytes(batch.values);
  const auto is_written = [&](Bytes bytes) {
    return overlap(std::as_bytes(bytes), operations) || overlap(std::as_bytes(bytes), values);
  };
  if (overlap(operations, values) || is_written(batch.bytes) || is_written(batch.composed_keys)) {
    throw Napi::RangeError::New(env, "A batch's arrays overlap.");
  }
  const auto inside = [&batch](uint64_t at, uint64_t size) { return at + size <= batch.bytes.size(); };
  size_t left_in_group = 0;
  Op group_op = Op::None;
  bool group_is_composed = false;
  // The terms of a decision are checked as a second group, which follows that of its rules.
  size_t terms = 0;
  for (const Operation& operation : batch.operations) {
    if (left_in_group == 0 && terms > 0) {
      left_in_group = std::exchange(terms, 0);
      group_op = Op::None;
      group_is_composed = false;
    } else if (left_in_group == 0 && operation.in_group()) {
      if (operation.op == Op::Limit && operation.has_terms()) terms = operation.group;
      left_in_group = operation.group == 0 ? SIZE_MAX : operation.group;
      group_op = operation.op;
      group_is_composed = operation.has_composed_key();
    }
    if (left_in_group > 0) {
      if (operation.op != group_op || operation.has_composed_key() != group_is_composed) break;
      --left_in_group;
    }
    if (uint64_t{operation.key_at} + operation.key_size > batch.key_bytes(operation).size() ||
        (operation.brings_value() && !inside(operation.value_at(), operation.value_size())) ||
        (operation.brings_state() && !inside(operation.state_at(), operation.state_size()))) {
      throw Napi::RangeError::New(env, "An operation points outside the batch's bytes.");
    }
  }
  if (left_in_group > 0 || terms > 0) throw Napi::RangeError::New(env, "A group of operations is not whole.");
}

// See `TableBinding` in src/store/native-store.ts for the methods.
class TableObject : public Napi::ObjectWrap<TableObject> {
 public:
  static Napi::Function define(Napi::Env env) {
    return DefineClass(
        env, "Table",
        {InstanceMethod<&TableObject::run>("run"), InstanceMethod<&TableObject::rows>("rows"),
         InstanceMethod<&TableObject::sweep>("sweep"), InstanceMethod<&TableObject::totals>("totals"),
         InstanceMethod<&TableObject::track_changes>("trackChanges"),
         InstanceMethod<&TableObject::take_changes>("takeChanges"),
         InstanceMethod<&TableObject::close>("close")});
  }

  explicit TableObject(const Napi::CallbackInfo& info) : ObjectWrap(info) {
    const uint64_t value_size = whole_number(info[0], sizeof(uint64_t));
    const std::span<uint8_t> random = bytes_of(info[1]);
    Hasher::Secret secret{};
    if (value_size == 0 || random.size() != sizeof secret) {
      throw Napi::RangeError::New(info.Env(), "A table needs a value size and 24 random bytes.");
    }
    std::memcpy(secret.data(), random.data(), sizeof secret);
    max_quota_ = UINT64_MAX >> (64 - 8 * value_size);
    MemoryLimit memory_limit;
    if (!info[2].IsUndefined()) memory_limit.max_bytes = whole_number(info[2], kMaxMemoryBytes);
    memory_limit.evicts = info[3].ToBoolean();
    table_ = std::make_unique<Table>(secret, memory_limit);
  }

 private:
  Table& table(Napi::Env env) {
    if (!table_) throw Napi::Error::New(env, "The table is closed.");
    return *table_;
  }

  Napi::Value run(const Napi::CallbackInfo& info) {
    const std::span<uint32_t> words = words_of(info[0]);
    const size_t end = whole_number(info[2], words.size());
    const size_t from = whole_number(info[1], end);
    if (from % kStride != 0 || end % kStride != 0 ||
        reinterpret_cast<uintptr_t>(words.data()) % alignof(Operation) != 0) {
      throw Napi::RangeError::New(info.Env(), "A batch must hold whole, aligned operations.");
    }
    const Batch batch{
        .operations = {reinterpret_cast<Operation*>(words.data() + from), (end - from) / kStride},
        .bytes = bytes_of(info[3]),
        .composed_keys = info[7].IsUndefined() ? Bytes{} : bytes_of(info[7]),
        .values = bytes_of(info[4]),
        .max_quota = max_quota_,
        .now = now_of(info[5], info[6])};
    check(info.Env(), batch);
    const size_t applied = throttr::run(table(info.Env()), batch);
    return Napi::Number::New(info.Env(), static_cast<double>(from + applied * kStride));
  }

  Napi::Value rows(const Napi::CallbackInfo& info) {
    const auto bits = static_cast<uint32_t>(whole_number(info[1], kMaxPartBits));
    const uint64_t part = whole_number(info[0], (uint64_t{1} << bits) - 1);
    try {
      const size_t size = write_rows(table(info.Env()), part, bits, info[5].ToBoolean(),
                                     now_of(info[3], info[4]), bytes_of(info[2]));
      return Napi::Number::New(info.Env(), static_cast<double>(size));
    } catch (const std::bad_alloc&) {
      throw Napi::RangeError::New(info.Env(), "There is no memory to list the records.");
    }
  }

  void track_changes(const Napi::CallbackInfo& info) { table(info.Env()).track_changes(); }

  Napi::Value take_changes(const Napi::CallbackInfo& info) {
    Table& table = this->table(info.Env());
    Changes* changes = table.changes();
    if (changes == nullptr) throw Napi::Error::New(info.Env(), "The table does not track its changes.");
    if (!changes->whole()) throw Napi::RangeError::New(info.Env(), "There is no memory to note the changes.");
    const std::span<uint8_t> out = bytes_of(info[0]);
    const size_t size = write_changed_rows(table, *changes, now_of(info[1], info[2]), out);
    if (size <= out.size()) changes->clear();
    return Napi::Number::New(info.Env(), static_cast<double>(size));
  }

  Napi::Value sweep(const Napi::CallbackInfo& info) {
    return Napi::Boolean::New(info.Env(), table(info.Env()).sweep(now_of(info[0], info[1])));
  }

  Napi::Value totals(const Napi::CallbackInfo& info) {
    const Table& table = this->table(info.Env());
    const Totals& totals = table.totals();
    return numbers(info.Env(), {{"counters", totals.counters},
                                {"buffers", totals.buffers},
                                {"bufferBytes", totals.buffer_bytes},
                                {"memoryBytes", table.bytes_used()},
                                {"expired", totals.expired},
                                {"evicted", totals.evicted}});
  }

  void close(const Napi::CallbackInfo& /*info*/) { table_.reset(); }

  std::unique_ptr<Table> table_;
  uint64_t max_quota_ = 0;
};

Napi::Object layout(Napi::Env env) {
  constexpr size_t kWord = sizeof(uint32_t);
  Napi::Object all = Napi::Object::New(env);
#define THROTTR_OP(name) {#name, static_cast<uint64_t>(Op::name)},
#define THROTTR_STATUS(name) {#name, static_cast<uint64_t>(Status::name)},
#define THROTTR_ALGORITHM(name) {#name, static_cast<uint64_t>(Algorithm::name)},
  all.Set("Op", numbers(env, {THROTTR_OPS(THROTTR_OP)}));
  all.Set("Status", numbers(env, {THROTTR_STATUSES(THROTTR_STATUS)}));
  all.Set("Algorithm", numbers(env, {THROTTR_ALGORITHMS(THROTTR_ALGORITHM)}));
#undef THROTTR_OP
#undef THROTTR_STATUS
#undef THROTTR_ALGORITHM
  all.Set("RuleFlag", numbers(env, {{"AlgorithmMask", kAlgorithmMask},
                                    {"Force", kForce},
                                    {"HasTerms", kHasTerms},
                                    {"ComposedKey", kComposedKey}}));
  Napi::Object kinds = Napi::Object::New(env);
  for (const KindTraits& row : kKindTraits) kinds.Set(row.name, static_cast<uint32_t>(row.kind));
  all.Set("Kind", kinds);
  all.Set("Field", numbers(env, {{"Op", offsetof(Operation, op) / kWord},
                                 {"Status", offsetof(Operation, status) / kWord},
                                 {"KeyAt", offsetof(Operation, key_at) / kWord},
                                 {"KeySize", offsetof(Operation, key_size) / kWord},
                                 {"Unit", offsetof(Operation, unit) / kWord},
                                 {"Tag", offsetof(Operation, tag) / kWord},
                                 {"FrameAt", offsetof(Operation, frame_at) / kWord},
                                 {"Amount", offsetof(Operation, amount) / kWord},
                                 {"ValueAt", offsetof(Operation, amount) / kWord},
                                 {"ValueSize", offsetof(Operation, amount) / kWord + 1},
                                 {"Ttl", offsetof(Operation, ttl) / kWord},
                                 {"ReadsPerMinute", offsetof(Operation, amount) / kWord},
                                 {"WritesPerMinute", offsetof(Operation, ttl) / kWord},
                                 {"Reads", offsetof(Operation, extra) / kWord},
                                 {"Writes", offsetof(Operation, extra) / kWord + 2},
                                 {"Algorithm", offsetof(Operation, unit) / kWord},
                                 {"Group", offsetof(Operation, group) / kWord},
                                 {"Limit", offsetof(Operation, amount) / kWord},
                                 {"Window", offsetof(Operation, ttl) / kWord},
                                 {"Burst", offsetof(Operation, extra) / kWord},
                                 {"Cost", offsetof(Operation, extra) / kWord + 2},
                                 {"Remaining", offsetof(Operation, amount) / kWord},
                                 {"Reset", offsetof(Operation, ttl) / kWord},
                                 {"Retry", offsetof(Operation, extra) / kWord},
                                 {"Delay", offsetof(Operation, extra) / kWord + 2},
                                 {"Block", offsetof(Operation, amount) / kWord},
                                 {"MaxDelay", offsetof(Operation, ttl) / kWord},
                                 {"Lease", offsetof(Operation, extra) / kWord},
                                 {"Calendar", offsetof(Operation, extra) / kWord + 2},
                                 {"LeaseId", offsetof(Operation, amount) / kWord},
                                 {"StateAt", offsetof(Operation, extra) / kWord},
                                 {"StateSize", offsetof(Operation, extra) / kWord + 1},
                                 {"Kind", offsetof(Operation, group) / kWord},
                                 {"Deadline", offsetof(Operation, ttl) / kWord},
                                 {"MaxBytes", offsetof(Operation, ttl) / kWord},
                                 {"Stride", kStride}}));
  all.Set("Row", numbers(env, {{"Deadline", offsetof(Row, deadline)},
                               {"Amount", offsetof(Row, amount)},
                               {"ReadsPerMinute", offsetof(Row, reads_per_minute)},
                               {"WritesPerMinute", offsetof(Row, writes_per_minute)},
                               {"Reads", offsetof(Row, reads)},
                               {"Writes", offsetof(Row, writes)},
                               {"KeySize", offsetof(Row, key_size)},
                               {"Kind", offsetof(Row, kind)},
                               {"Unit", offsetof(Row, unit)},
                               {"StateSize", offsetof(Row, state_size)},
                               {"Key", sizeof(Row)}}));
  return all;
}

// The traits are exported so that a test can hold TypeScript's table equal to this one.
Napi::Object kind_traits(Napi::Env env) {
  Napi::Object all = Napi::Object::New(env);
  for (const KindTraits& row : kKindTraits) {
    all.Set(row.name, numbers(env, {{"holdsValue", row.holds_value},
                                    {"holdsQuota", row.holds_quota},
                                    {"evictable", row.evictable},
                                    {"ttlEditable", row.ttl_editable}}));
  }
  return all;
}

}  // namespace

void export_table(Napi::Env env, Napi::Object exports) {
  exports.Set("Table", TableObject::define(env));
  exports.Set("tableLayout", layout(env));
  exports.Set("kindTraits", kind_traits(env));
}

}  // namespace throttr
