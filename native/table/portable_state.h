#pragma once

#include <span>

#include "table/record.h"

// A limiter's state as scans give it, and as Restore takes it. Every store reads and writes these bytes.
namespace throttr {

size_t portable_size(const Record& record);
// `out` has the record's `portable_size`, which is not 0.
void write_portable(const Record& record, std::span<uint8_t> out);

// The two functions after this one take only a state that it accepts.
bool is_portable_state(Kind kind, Bytes state);
// Returns the size of the extension that a new record needs for the state, or 0.
size_t extension_size_for(Kind kind, Bytes state);
void read_portable(Record& record, Bytes state, Nanos deadline);

}  // namespace throttr
