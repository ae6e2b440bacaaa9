#pragma once

#include <cstdint>
#include <span>

#include "table/operation.h"
#include "table/table.h"

namespace throttr {

// Every offset in `operations` lies inside its bytes, every group is whole, of one kind of operation and has
// its keys in one place, a decision that has terms is followed by them, and nothing that is written overlaps
// the rest.
struct Batch {
  std::span<Operation> operations;
  Bytes bytes;
  Bytes composed_keys;
  std::span<uint8_t> values;
  uint64_t max_quota;
  Now now;

  [[nodiscard]] Bytes key_bytes(const Operation& operation) const {
    return operation.has_composed_key() ? composed_keys : bytes;
  }
  [[nodiscard]] Bytes key_of(const Operation& operation) const {
    return operation.key_in(key_bytes(operation));
  }
};

// Returns how many operations were applied. It stops early at an operation whose value does not fit in
// `values`, and writes the size of that value into the operation. It also stops at a change of TTL that
// the table's changes do not admit.
size_t run(Table& table, const Batch& batch);

}  // namespace throttr
