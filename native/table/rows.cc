#include "table/rows.h"

#include <algorithm>
#include <cstring>

#include "table/portable_state.h"

namespace throttr {

size_t write_rows(Table& table, uint64_t part, uint32_t bits, bool with_values, Now now,
                  std::span<uint8_t> out) {
  size_t size = 0;
  table.for_each_in_part(part, bits, now, [&](const Record& record) {
    const Bytes key = record.key();
    const size_t at = size;
    // The value follows the key in the record, as it does in the row.
    const Bytes tail{key.data(), key.size() + (with_values ? record.value_size() : 0)};
    const size_t state_size = with_values ? portable_size(record) : 0;
    size += sizeof(Row) + tail.size() + state_size;
    if (size > out.size()) return;
    const Usage usage = record.usage(now);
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
    std::memcpy(&out[at], &row, sizeof row);
    std::ranges::copy(tail, out.subspan(at + sizeof row).begin());
    if (state_size != 0) write_portable(record, out.subspan(size - state_size, state_size));
  });
  return size;
}

}  // namespace throttr
