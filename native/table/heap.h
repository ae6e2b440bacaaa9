#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <memory>
#include <optional>
#include <vector>

#include "debug_assert.h"
#include "table/block_pool.h"
#include "table/due_queue.h"
#include "table/large_pool.h"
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
  static constexpr size_t kPageSize = size_t{256} << 10;
  static constexpr size_t kMinSlotSize = 48;
  // Slots under a cache line have smaller pages, or a handle could not number them all.
  static constexpr size_t kSmallPageSize = size_t{192} << 10;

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
  void visit_by(Handle handle, Nanos time) { due_.bring_forward(page_of(handle), time); }

  [[nodiscard]] size_t bytes_used() const { return bytes_used_; }

  // Returns the bytes of new pages that allocating a record of this size would take.
  [[nodiscard]] size_t growth_bytes(size_t record_size) const;

  // The methods below serve the sweep and compaction.
  [[nodiscard]] const DueQueue& due() const { return due_; }
  void set_due(uint32_t page, Nanos due) { due_.set(page, due); }
  [[nodiscard]] uint32_t page_count() const { return static_cast<uint32_t>(pages_.size()); }
  // The page's slots from this number on have never held a record.
  [[nodiscard]] uint32_t slots_reached(uint32_t page) const { return pages_[page].reached; }
  // Returns one of the thinnest pages of a size class whose free slots come to a page and an eighth of its
  // records, if there is such a class. Its other pages have room for that page's records.
  [[nodiscard]] std::optional<uint32_t> page_to_empty() const;
  [[nodiscard]] size_t size_of_page(uint32_t page) const { return page_size(pages_[page].stride); }
  // Keeps `allocate` away from a page that is being emptied.
  void close_page(uint32_t page);
  void release_if_empty(uint32_t page);
  BlockPool& pool() { return pool_; }
  BlockPool& small_pool() { return small_pool_; }
  LargePool& large_pool() { return large_pool_; }

  // Asserts that the page's counts, free list and due time agree with its slots.
  void assert_page(uint32_t page) const;

 private:
  static constexpr size_t kMaxSlotSize = size_t{32} << 10;
  static constexpr uint32_t kMaxPages = (1U << (32 - kSlotBits)) - 1;
  static constexpr uint32_t kNone = UINT32_MAX;
  static constexpr size_t kSizeClasses = 89;
  // Pages with room are listed by how full they are, in this many grades.
  static constexpr uint32_t kGrades = 16;

  struct Page {
    uint8_t* base = nullptr;
    size_t stride = 0;
    uint32_t capacity = 0;
    uint32_t live = 0;
    uint32_t reached = 0;
    uint32_t first_free = kNone;
    // These link the page into the list of its size class and grade. In an unused page, `next` alone
    // links the list of unused numbers.
    uint32_t previous = kNone;
    uint32_t next = kNone;
    // The page keeps its grade while `live` is at least `grade_from` and below `grade_to`.
    uint32_t grade_from = 0;
    uint32_t grade_to = 0;
    uint8_t grade = 0;
    bool open = false;
    std::unique_ptr<Links[]> links;
  };

  struct SizeClass {
    // A list's first page is valid only while the grade's bit is set in `open_grades`.
    std::array<uint32_t, kGrades> first_open{};
    uint32_t open_grades = 0;
    size_t slots = 0;
    size_t live = 0;
  };

  static size_t class_of(size_t stride);
  static size_t page_size(size_t stride) { return stride < kCacheLineBytes ? kSmallPageSize : kPageSize; }
  BlockPool& pool_for(size_t stride) { return page_size(stride) == kPageSize ? pool_ : small_pool_; }

  uint32_t add_page(size_t stride);
  void open_page(uint32_t page);
  void release(uint32_t page) noexcept;

  size_t links_size_;
  BlockPool pool_{kPageSize};
  BlockPool small_pool_{kSmallPageSize};
  LargePool large_pool_;
  std::vector<Page> pages_;
  DueQueue due_;
  uint32_t first_unused_ = kNone;
  std::array<SizeClass, kSizeClasses> classes_{};
  size_t bytes_used_ = 0;
};

}  // namespace throttr
