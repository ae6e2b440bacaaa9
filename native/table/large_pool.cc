#include "table/large_pool.h"

#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <bit>
#include <new>

#include "table/block_pool.h"
#include "table/poison.h"

namespace throttr {

namespace {

constexpr size_t kSharedMappingSize = size_t{16} << 20;
// Free blocks stay resident up to this total, so that replacing or evicting a value costs few page faults.
constexpr size_t kMaxResidentBytes = size_t{8} << 20;

// Discards the pages that a block needed for `size` bytes, and does not need for the first `kept` of them.
void shorten(uint8_t* block, size_t size, size_t kept) {
  static const auto page = static_cast<size_t>(sysconf(_SC_PAGESIZE));
  if (kept < size) discard({block + kept, (size + page - 1) / page * page - kept});
}

}  // namespace

void LargePool::Unmap::operator()(uint8_t* mapping) const {
  unpoison(mapping, size);
  munmap(mapping, size);
}

size_t LargePool::block_bits(size_t size) {
  return std::max<size_t>(kMinBlockBits, static_cast<uint32_t>(std::bit_width(size - 1)));
}

uint8_t* LargePool::take(size_t size) {
  const size_t bits = block_bits(size);
  if (bits > kMaxBlockBits) return map(size);
  SizeClass& size_class = classes_[bits - kMinBlockBits];
  uint8_t* block = nullptr;
  if (size_class.resident.empty()) {
    if (size_class.discarded.empty()) add_blocks(size_class, size_t{1} << bits);
    block = size_class.discarded.back();
    size_class.discarded.pop_back();
  } else {
    const std::span<uint8_t> previous = size_class.resident.back();
    size_class.resident.pop_back();
    resident_bytes_ -= previous.size();
    block = previous.data();
    shorten(block, previous.size(), size);
  }
  unpoison(block, size);
  return block;
}

void LargePool::give_back(std::span<uint8_t> block) noexcept {
  const size_t bits = block_bits(block.size());
  if (bits > kMaxBlockBits) {
    mappings_.erase(block.data());
    return;
  }
  poison(block.data(), block.size());
  SizeClass& size_class = classes_[bits - kMinBlockBits];
  if (resident_bytes_ + block.size() <= kMaxResidentBytes) {
    resident_bytes_ += block.size();
    size_class.resident.push_back(block);
  } else {
    shorten(block.data(), block.size(), 0);
    size_class.discarded.push_back(block.data());
  }
}

void LargePool::trim() noexcept {
  for (SizeClass& size_class : classes_) {
    for (const std::span<uint8_t> block : size_class.resident) {
      shorten(block.data(), block.size(), 0);
      size_class.discarded.push_back(block.data());
    }
    size_class.resident.clear();
  }
  resident_bytes_ = 0;
}

uint8_t* LargePool::map(size_t size) {
  void* mapped = mmap(nullptr, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (mapped == MAP_FAILED) throw std::bad_alloc();
  auto* start = static_cast<uint8_t*>(mapped);
  std::unique_ptr<uint8_t, Unmap> mapping(start, Unmap{size});
  mappings_.emplace(start, std::move(mapping));
  return start;
}

void LargePool::add_blocks(SizeClass& size_class, size_t block_size) {
  const size_t blocks = size_class.blocks + kSharedMappingSize / block_size;
  size_class.resident.reserve(std::bit_ceil(blocks));
  size_class.discarded.reserve(std::bit_ceil(blocks));
  uint8_t* start = map(kSharedMappingSize);
  // A huge page would make the unused end of each block resident.
  madvise(start, kSharedMappingSize, MADV_NOHUGEPAGE);
  poison(start, kSharedMappingSize);
  size_class.blocks = blocks;
  for (size_t end = kSharedMappingSize; end > 0; end -= block_size) {
    size_class.discarded.push_back(start + end - block_size);
  }
}

}  // namespace throttr
