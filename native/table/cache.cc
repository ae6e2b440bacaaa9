#include "table/cache.h"

#include <algorithm>
#include <array>
#include <charconv>
#include <new>

#include "debug_assert.h"
#include "table/prefetch.h"

namespace throttr {

namespace {

constexpr size_t kMaxNumberBytes = 32;
constexpr size_t kBinaryNumberBytes = 8;

using NumberBytes = std::array<uint8_t, kMaxNumberBytes>;

bool has_value(Table::Entry entry) { return entry.record != nullptr && holds_value(entry.record->kind()); }
// A cache operation may neither change nor remove a record that holds no value.
bool conflicts(Table::Entry entry) { return entry.record != nullptr && !holds_value(entry.record->kind()); }

bool parse_decimal(Bytes value, int64_t& number) {
  if (value.size() > kMaxNumberBytes) return false;
  if (value.size() > 1 && value[0] == '+' && value[1] != '-') value = value.subspan(1);
  const char* text = reinterpret_cast<const char*>(value.data());
  const auto [end, error] = std::from_chars(text, text + value.size(), number);
  return error == std::errc{} && end == text + value.size();
}

Bytes write_decimal(int64_t number, NumberBytes& out) {
  char* text = reinterpret_cast<char*>(out.data());
  const char* end = std::to_chars(text, text + out.size(), number).ptr;
  return {out.data(), static_cast<size_t>(end - text)};
}

int64_t read_big_endian(Bytes value) {
  uint64_t bits = 0;
  for (const uint8_t byte : value) bits = (bits << 8U) | byte;
  return static_cast<int64_t>(bits);
}

Bytes write_big_endian(int64_t number, NumberBytes& out) {
  auto bits = static_cast<uint64_t>(number);
  for (size_t i = kBinaryNumberBytes; i > 0; --i, bits >>= 8U) out[i - 1] = static_cast<uint8_t>(bits);
  return {out.data(), kBinaryNumberBytes};
}

}  // namespace

template <typename Group, typename Visit>
void Cache::look_up(Group group, Visit visit) {
  const Index& index = table_.index();
  for (size_t i = 0; i < group.size(); ++i) {
    if (group.size() > kPrefetchCount) {
      prefetch_ahead(i, group.size(), [&](size_t j) { return index.first_read(key_of(group[j]).hash); });
      prefetch_ahead(i, group.size(), [&](size_t j) { return index.second_read(key_of(group[j]).hash); });
    }
    const Key key = key_of(group[i]);
    visit(group[i], key, table_.find(key, now_));
  }
}

Status Cache::count(Operation& operation, Key key) {
  if (key.bytes.size() > kMaxBufferKeyBytes) return Status::OutOfRange;
  const Table::Entry found = table_.find(key, now_);
  if (conflicts(found)) return Status::Conflict;
  int64_t number = 0;
  const bool binary = found.record != nullptr && !parse_decimal(found.record->value(), number);
  if (binary) {
    if (found.record->value_size() != kBinaryNumberBytes) return Status::OutOfRange;
    number = read_big_endian(found.record->value());
  }
  if (__builtin_add_overflow(number, static_cast<int64_t>(operation.amount), &number))
    return Status::OutOfRange;
  NumberBytes written{};
  const Bytes value = binary ? write_big_endian(number, written) : write_decimal(number, written);
  // A binary sum whose bytes spell a decimal would be read back as another number.
  if (int64_t misread = 0; binary && parse_decimal(value, misread)) return Status::OutOfRange;
  const Table::Entry entry = found.record != nullptr ? table_.rewrite(key, found, value, now_)
                                                     : table_.create(Kind::Buffer, key, value, now_);
  if (entry.record == nullptr) return Status::NoRoom;
  if (found.record != nullptr) {
    entry.record->count_write(now_);
  } else {
    entry.record->set_unit(kHours);
    table_.set_deadline(entry, kNever);
  }
  operation.amount = static_cast<uint64_t>(number);
  return Status::Ok;
}

Status Cache::set_all(std::span<const Operation> group) {
  if (std::ranges::any_of(group, [](const Operation& each) { return each.key_size > kMaxBufferKeyBytes; })) {
    return Status::OutOfRange;
  }
  writes_.clear();
  try {
    writes_.reserve(group.size());
  } catch (const std::bad_alloc&) {
    return Status::NoRoom;
  }
  bool conflict = false;
  look_up(group, [&](const Operation& operation, Key key, Table::Entry entry) {
    conflict |= conflicts(entry);
    writes_.push_back({key, operation.value_in(bytes_)});
  });
  if (conflict) return Status::Conflict;
  return table_.set_all(writes_, now_) ? Status::Ok : Status::NoRoom;
}

Status Cache::delete_all(std::span<const Operation> group) {
  bool conflict = false;
  look_up(group, [&](const Operation&, Key, Table::Entry entry) { conflict |= conflicts(entry); });
  if (conflict) return Status::Conflict;
  Status status = Status::Missing;
  look_up(group, [&](const Operation&, Key key, Table::Entry entry) {
    if (entry.record == nullptr) return;
    table_.remove(key.hash, entry);
    status = Status::Ok;
  });
  return status;
}

std::optional<Status> Cache::get_all(std::span<Operation> group, std::span<uint8_t> values, size_t& used) {
  uint64_t size = 0;
  // Finding moves no record, so each handle is still good for the copy.
  look_up(group, [&](Operation& operation, Key, Table::Entry entry) {
    operation.note_handle(has_value(entry) ? entry.handle : Heap::kNoHandle);
    if (has_value(entry)) size += entry.record->value_size();
  });
  if (size > group[0].max_bytes()) return Status::OutOfRange;
  if (size > values.size() - used) {
    group[0].set_value(0, size);
    return std::nullopt;
  }
  for (Operation& operation : group) {
    operation.set_value(used, 0);
    if (operation.noted_handle() == Heap::kNoHandle) continue;
    const Table::Entry entry = table_.at(operation.noted_handle());
    THROTTR_ASSERT(has_value(entry) && entry.record->value_size() <= values.size() - used);
    operation.set_value(used, entry.record->value_size());
    std::ranges::copy(entry.record->value(), values.subspan(used).begin());
    used += entry.record->value_size();
    entry.record->count_read(now_);
    table_.touch(entry);
  }
  return Status::Ok;
}

}  // namespace throttr
