#pragma once

#include <cstdint>
#include <span>

#include "table/table.h"

namespace throttr {

// The fixed part of a scan's row, as src/store/store.ts lays it out. The key follows, and then a value or a
// state.
struct [[gnu::packed]] Row {
  Nanos deadline;
  uint64_t amount;
  uint64_t reads_per_minute;
  uint64_t writes_per_minute;
  uint64_t reads;
  uint64_t writes;
  uint16_t key_size;
  Kind kind;
  uint8_t unit;
  uint32_t state_size;
};

// Writes the rows of one of 2^bits parts and returns their size. If that is more than `out` holds,
// the caller asks again with more room.
size_t write_rows(Table& table, uint64_t part, uint32_t bits, bool with_values, Now now,
                  std::span<uint8_t> out);

// Works as `write_rows` does, with values, for the keys that have changed. A key that has no record gets the
// row of an empty buffer whose deadline is now.
size_t write_changed_rows(Table& table, const Changes& changes, Now now, std::span<uint8_t> out);

}  // namespace throttr
