#include "table/rows.h"

#include <algorithm>
#include <cstring>

#include "table/portable_state.h"

namespace throttr {

namespace {

// Writes rows while they fit, and counts the size of all of them.
class RowWriter {
 public:
  RowWriter(std::span<uint8_t> out, bool with_values, Now now)
      : out_(out), with_values_(with_values), now_(now) {}

  [[nodiscard]] size_t size() const { return size_; }

  void add(const Record& record) {
    const Bytes key = record.key();
    const size_t state_size = with_values_ ? portable_size(record) : 0;
    const Usage usage = record.usage(now_);
    const Row row{.deadline = record.deadline,
                  .amount = holds_value(record.kind()) ? record.value_size() : record.amount,
                  .reads_per_minute = usage.reads_per_minute,
                  .writes_per_minute = usage.writes_per_minute,
                  .reads = usage.reads,
                  .writes = usage.writes,
                  .key_size = static_cast<uint16_t>(key.size()),
                  .kind = record.kind(),
                  .unit = static_cast<uint8_t>(record.unit()),
                  .state_size = static_cast<uint32_t>(state_size)};
    // The value follows the key in the record, as it does in the row.
    const Bytes tail{key.data(), key.size() + (with_values_ ? record.value_size() : 0)};
    if (put(row, tail) && state_size != 0)
      write_portable(record, out_.subspan(size_ - state_size, state_size));
  }

  void add_ended(Bytes key) {
    Row row{};
    row.deadline = now_.nanos;
    row.key_size = static_cast<uint16_t>(key.size());
    row.kind = Kind::Buffer;
    row.unit = kMilliseconds;
    put(row, key);
  }

 private:
  // Leaves room for the state, and returns whether the row fits.
  bool put(const Row& row, Bytes tail) {
    const size_t at = size_;
    size_ += sizeof row + tail.size() + row.state_size;
    if (size_ > out_.size()) return false;
    std::memcpy(&out_[at], &row, sizeof row);
    std::ranges::copy(tail, out_.subspan(at + sizeof row).begin());
    return true;
  }

  std::span<uint8_t> out_;
  bool with_values_;
  Now now_;
  size_t size_ = 0;
};

}  // namespace

size_t write_rows(Table& table, uint64_t part, uint32_t bits, bool with_values, Now now,
                  std::span<uint8_t> out) {
  RowWriter rows(out, with_values, now);
  table.for_each_in_part(part, bits, now, [&](const Record& record) { rows.add(record); });
  return rows.size();
}

size_t write_changed_rows(Table& table, const Changes& changes, Now now, std::span<uint8_t> out) {
  RowWriter rows(out, true, now);
  changes.for_each([&](Bytes key, uint64_t hash) {
    if (const Record* record = table.find({key, hash}, now).record; record != nullptr) {
      rows.add(*record);
    } else if (key.size() <= kMaxBufferKeyBytes) {
      rows.add_ended(key);
    }
  });
  return rows.size();
}

}  // namespace throttr
