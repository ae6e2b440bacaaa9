#pragma once

#include <cstddef>
#include <cstdint>
#include <deque>
#include <map>
#include <memory>
#include <span>
#include <vector>

#include "table/prefault.h"

namespace throttr {

// Tells the system that the whole pages inside this range hold nothing worth keeping.
void discard(std::span<uint8_t> memory);

// Takes equal blocks straight from the system. Unlike malloc, it can hand any block's memory back.
//
// Past its first 2 MB it asks for huge pages, since page faults are otherwise half the cost of an insert.
// Each is faulted in shortly before its first block is taken.
class BlockPool {
 public:
  explicit BlockPool(size_t block_size) : block_size_(block_size) {}

  // Returns a block whose contents are unspecified. Throws std::bad_alloc.
  uint8_t* take();
  void give_back(uint8_t* block) noexcept;

  // Whether `trim` has anything to do.
  [[nodiscard]] bool untrimmed() const { return !returned_.empty(); }
  [[nodiscard]] size_t untrimmed_bytes() const { return returned_.size() * block_size_; }
  // Hands the system the returned blocks of one huge page. Breaking one up can take a millisecond.
  void trim() noexcept;

 private:
  struct Unmap {
    void operator()(uint8_t* mapping) const;
  };

  struct Region {
    std::unique_ptr<uint8_t, Unmap> mapping;
    size_t free_blocks = 0;
    // Huge pages are off while the region has holes, which the kernel would fill in again.
    bool huge = false;
  };

  using Regions = std::map<uint8_t*, Region>;

  void add_region();
  uint8_t* take_returned();
  uint8_t* take_unused();
  Regions::value_type& region_of(uint8_t* block) { return *std::prev(regions_.upper_bound(block)); }

  size_t block_size_;
  // The regions are keyed by the address of their first block.
  Regions regions_;
  // Both vectors have capacity for every block, so that moving one cannot fail. `returned_` is a heap, with
  // the lowest address first.
  std::vector<uint8_t*> returned_;
  std::vector<uint8_t*> free_;
  // These blocks have never been taken. They are in the order of their addresses within each region.
  std::deque<uint8_t*> unused_;
  // This comes after the regions, so that its thread ends before they are unmapped.
  Prefault prefault_;
};

}  // namespace throttr
