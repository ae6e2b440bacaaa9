#pragma once

#include <cstdint>
#include <span>

#include "table/operation.h"
#include "table/table.h"

namespace throttr {

// Every offset in `operations` lies inside `bytes`, every group is whole and of one kind of operation, a
// decision that has terms is followed by them, and the three ranges do not overlap.
struct Batch {
  std::span<Operation> operations;
  Bytes bytes;
  std::span<uint8_t> values;
  uint64_t max_quota;
  Now now;
};

// Returns how many operations were applied. It stops early at an operation whose value does not fit in
// `values`, and writes the size of that value into the operation.
size_t run(Table& table, const Batch& batch);

}  // namespace throttr
