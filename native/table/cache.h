#pragma once

#include <optional>
#include <span>
#include <vector>

#include "table/operation.h"
#include "table/table.h"

namespace throttr {

// The operations of the cache protocols, for one batch. Each writes its results and returns its status.
class Cache {
 public:
  Cache(Table& table, Bytes bytes, Now now) : table_(table), bytes_(bytes), now_(now) {}

  Status count(Operation& operation, Key key);
  Status set_all(std::span<const Operation> group);
  Status delete_all(std::span<const Operation> group);
  // Copies the values to `values` from `used` on. If they do not fit, it returns no status, and writes
  // their total size into the first operation.
  std::optional<Status> get_all(std::span<Operation> group, std::span<uint8_t> values, size_t& used);

 private:
  [[nodiscard]] Key key_of(const Operation& operation) const {
    const Bytes key = operation.key_in(bytes_);
    return {key, table_.hash(key)};
  }
  // Calls `visit(operation, key, entry)` for each operation, and overlaps a large group's cache misses.
  template <typename Group, typename Visit>
  void look_up(Group group, Visit visit);

  Table& table_;
  Bytes bytes_;
  Now now_;
  std::vector<Table::Write>& writes_ = table_.writes();
};

}  // namespace throttr
