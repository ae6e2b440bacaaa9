#pragma once

#include <span>

#include "table/operation.h"
#include "table/table.h"

// Each function takes a group whose first operation names a lease, and returns the status of the group.
// Neither needs memory.
namespace throttr {

// Ends the lease's hold on each key that has it.
Status release(Table& table, std::span<const Operation> group, Bytes bytes, Now now);
// Lets the lease's holds last for a window from now, if every key has one.
Status renew(Table& table, std::span<const Operation> group, Bytes bytes, Now now);

}  // namespace throttr
