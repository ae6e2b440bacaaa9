#pragma once

#include <span>

#include "table/operation.h"
#include "table/table.h"

namespace throttr {

// No decision ends with this status. An optional status would go through memory, which stalls the caller.
inline constexpr Status kNotUsual = Status::Missing;

// Works as `decide` does if every rule is usual. Otherwise it returns `kNotUsual`, and has changed no live
// record.
Status decide_usual(Table& table, std::span<Operation> rules, Bytes bytes, uint64_t first_hash, Now now);

// These two return whether they have carried out a lone charge to a list or a lone `Release`. They do so only
// if it succeeds and the list can be edited where it is. `terms` is empty if the rule has none.
bool charge_usual_list(Table& table, Operation& rule, std::span<const Operation> terms, Key key, Now now);
bool release_usual(Table& table, const Operation& release, Key key, Now now);

}  // namespace throttr
