#pragma once

#include "debug_assert.h"
#include "table/heap.h"

namespace throttr {

// Lists records in the order of their last use. The heap must have been made with `linked`.
class Recency {
 public:
  explicit Recency(const Heap& heap) : heap_(heap) {}

  [[nodiscard]] Handle oldest() const { return ends_.newer; }

  void add(Handle handle) { link(handle, {ends_.older, Heap::kNoHandle}); }

  void remove(Handle handle) {
    const auto [older, newer] = links(handle);
    THROTTR_ASSERT(links(older).newer == handle && links(newer).older == handle);
    links(older).newer = newer;
    links(newer).older = older;
  }

  void replace(Handle handle, Handle replacement) { link(replacement, links(handle)); }

  // Asserts that the list has this many records, each linked both ways.
  void assert_length(size_t expected) const;

 private:
  Heap::Links& links(Handle handle) { return handle == Heap::kNoHandle ? ends_ : heap_.links(handle); }

  void link(Handle handle, Heap::Links neighbours) {
    links(handle) = neighbours;
    links(neighbours.older).newer = handle;
    links(neighbours.newer).older = handle;
  }

  const Heap& heap_;
  // The list is a ring, in which `kNoHandle` names these links between the newest and the oldest record.
  Heap::Links ends_{Heap::kNoHandle, Heap::kNoHandle};
};

}  // namespace throttr
