#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <memory>
#include <vector>

#include "debug_assert.h"
#include "table/block_pool.h"
#include "table/prefetch.h"
#include "table/record.h"

namespace throttr {

// Names a record in half the space of a pointer: a page's number, then a slot in the page.
using Handle = uint32_t;

// Where records live: pages of equal slots, and a page of its own for a large record. Each page
// knows when it next needs a visit, so that a sweep reads only pages with something to do.
class Heap {
 public:
  static constexpr uint32_t kSlotBits = 12;

  // No record has this handle.
  static constexpr Handle kNoHandle = UINT32_MAX;

  // A record's neighbours in a list.
  struct Links {
    Handle older;
    Handle newer;
  };

  // In a `linked` heap, every slot has `links`.
  explicit Heap(bool linked) : links_size_(linked ? sizeof(Links) : 0) {}

  static Handle handle(uint32_t page, uint32_t slot) { return page << kSlotBits | slot; }
  static uint32_t page_of(Handle handle) { return handle >> kSlotBits; }
  static uint32_t slot_of(Handle handle) { return handle & ((1U << kSlotBits) - 1); }
  static bool is_large(size_t record_size) { return record_size > kMaxSlotSize; }
  // Returns the size of the slot that holds a record of this size.
  static size_t slot_size(size_t record_size);

  [[nodiscard]] Record* at(Handle handle) const {
    THROTTR_ASSERT(page_of(handle) < pages_.size());
    const Page& page = pages_[page_of(handle)];
    THROTTR_ASSERT(slot_of(handle) < page.reached);
    return reinterpret_cast<Record*>(page.base + slot_of(handle) * page.stride);
  }

  [[nodiscard]] Links& links(Handle handle) const {
    THROTTR_ASSERT(page_of(handle) < pages_.size() && pages_[page_of(handle)].links != nullptr);
    return pages_[page_of(handle)].links[slot_of(handle)];
  }

  // Returns the bytes that a record of this size adds to `bytes_used`.
  [[nodiscard]] size_t footprint(size_t record_size) const { return slot_size(record_size) + links_size_; }

  // Calls `visit(handle, record)` for each handle, with the cache misses overlapped.
  template <typename Visit>
  void for_each(std::span<const Handle> handles, Visit visit) const {
    for (size_t i = 0; i < handles.size(); ++i) {
      prefetch_ahead(i, handles.size(), [&](size_t j) { return at(handles[j]); });
      visit(handles[i], *at(handles[i]));
    }
  }

  // Returns a slot, in which the caller constructs a record. Throws std::bad_alloc.
  Handle allocate(size_t record_size);
  void free(Handle handle) noexcept;

  // Asks for a visit to the record's page by this time.
  void visit_by(Handle handle, Nanos time) {
    Nanos& due = pages_[page_of(handle)].due;
    due = std::min(due, time);
    earliest_due_ = std::min(earliest_due_, time);
  }

  [[nodiscard]] size_t bytes_used() const { return bytes_used_; }

  // The methods below serve the sweep. A pass starts with `forget_earliest_due`, and `pass_over` builds that
  // time up again page by page.
  [[nodiscard]] Nanos earliest_due() const { return earliest_due_; }
  void forget_earliest_due() { earliest_due_ = kNever; }
  [[nodiscard]] uint32_t page_count() const { return static_cast<uint32_t>(pages_.size()); }
  [[nodiscard]] Nanos due(uint32_t page) const { return pages_[page].due; }
  // The page's slots from this number on have never held a record.
  [[nodiscard]] uint32_t slots_reached(uint32_t page) const { return pages_[page].reached; }
  void pass_over(uint32_t page, Nanos due);
  // Returns whether the page is so thin that its records should move. Other pages then have room for them.
  [[nodiscard]] bool worth_emptying(uint32_t page) const;
  // Keeps `allocate` away from a page that is being emptied.
  void close_page(uint32_t page);
  void release_if_empty(uint32_t page);
  BlockPool& pool() { return pool_; }

  // Asserts that the page's counts, free list and due time agree with its slots.
  void assert_page(uint32_t page) const;

 private:
  static constexpr size_t kPageSize = size_t{256} << 10;
  static constexpr size_t kMaxSlotSize = size_t{32} << 10;
  static constexpr uint32_t kMaxPages = (1U << (32 - kSlotBits)) - 1;
  static constexpr uint32_t kNone = UINT32_MAX;
  static constexpr size_t kSizeClasses = 89;

  struct Page {
    uint8_t* base = nullptr;
    size_t stride = 0;
    Nanos due = kNever;
    uint32_t capacity = 0;
    uint32_t live = 0;
    uint32_t reached = 0;
    uint32_t first_free = kNone;
    // These link the page into its size class's list of pages with room. In an unused page, `next` alone
    // links the list of unused numbers.
    uint32_t previous = kNone;
    uint32_t next = kNone;
    bool open = false;
    // A large record's page owns its memory, which `base` points at.
    std::unique_ptr<uint8_t[]> large;
    std::unique_ptr<Links[]> links;
  };

  struct SizeClass {
    uint32_t first_open = kNone;
    size_t slots = 0;
    size_t live = 0;
  };

  static size_t class_of(size_t stride);

  uint32_t add_page(size_t stride);
  void open_page(uint32_t page);
  void release(uint32_t page) noexcept;

  size_t links_size_;
  BlockPool pool_{kPageSize};
  std::vector<Page> pages_;
  uint32_t first_unused_ = kNone;
  std::array<SizeClass, kSizeClasses> classes_{};
  Nanos earliest_due_ = kNever;
  size_t bytes_used_ = 0;
};

}  // namespace throttr
