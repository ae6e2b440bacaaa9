#pragma once

#include <span>

#include "table/operation.h"
#include "table/table.h"

namespace throttr {

// Decides a group of rules, and charges all of them or none. It writes each rule's result, and returns the
// status that they share. Their keys are in `bytes`, and `first_hash` is the hash of the first key.
// `terms` is empty, or has one operation for each rule.
Status decide(Table& table, std::span<Operation> rules, std::span<const Operation> terms, Bytes bytes,
              uint64_t first_hash, Now now);

}  // namespace throttr
