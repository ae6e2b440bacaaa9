#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <map>
#include <memory>
#include <span>
#include <vector>

namespace throttr {

// Holds the records that are too large for a page, in memory that goes back to the system however they go.
//
// A block takes a power of two of address space, of which only the record's own bytes are resident. Blocks
// share mappings, because the system allows a process only about 65,000.
class LargePool {
 public:
  // Returns a block whose contents are unspecified. Throws std::bad_alloc.
  uint8_t* take(size_t size);
  // The span must be what `take` gave.
  void give_back(std::span<uint8_t> block) noexcept;
  // Hands the system the few blocks that were kept resident for reuse.
  void trim() noexcept;

 private:
  static constexpr size_t kMinBlockBits = 16;
  // A record that is larger than this has a mapping of its own.
  static constexpr size_t kMaxBlockBits = 23;

  struct Unmap {
    size_t size;
    void operator()(uint8_t* mapping) const;
  };

  // Both vectors have capacity for all `blocks`, so that giving one back cannot fail.
  struct SizeClass {
    size_t blocks = 0;
    std::vector<std::span<uint8_t>> resident;
    std::vector<uint8_t*> discarded;
  };

  static size_t block_bits(size_t size);
  uint8_t* map(size_t size);
  void add_blocks(SizeClass& size_class, size_t block_size);

  std::map<uint8_t*, std::unique_ptr<uint8_t, Unmap>> mappings_;
  std::array<SizeClass, kMaxBlockBits - kMinBlockBits + 1> classes_;
  size_t resident_bytes_ = 0;
};

}  // namespace throttr
