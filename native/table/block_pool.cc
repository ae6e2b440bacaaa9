#include "table/block_pool.h"

#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <bit>
#include <functional>
#include <new>
#include <utility>

#include "debug_assert.h"
#include "table/poison.h"

namespace throttr {

namespace {

constexpr size_t kHugePageSize = size_t{2} << 20;
// Every size of block divides this, or a region's last huge page could never be handed back whole.
constexpr size_t kRegionSize = 9 * kHugePageSize;
constexpr size_t kPrefaultDistance = kHugePageSize / 2;
// A mapping leaves room to start a region at a huge page.
constexpr size_t kMappingSize = kRegionSize + kHugePageSize;

}  // namespace

void discard(std::span<uint8_t> memory) {
  static const auto page = static_cast<size_t>(sysconf(_SC_PAGESIZE));
  void* start = memory.data();
  size_t size = memory.size();
  if (std::align(page, page, start, size) != nullptr) madvise(start, size / page * page, MADV_DONTNEED);
}

void BlockPool::Unmap::operator()(uint8_t* mapping) const {
  unpoison(mapping, kMappingSize);
  munmap(mapping, kMappingSize);
}

uint8_t* BlockPool::take() {
  uint8_t* block = nullptr;
  if (untrimmed()) {
    block = take_returned();
  } else {
    if (free_.empty()) {
      block = take_unused();
    } else {
      block = free_.back();
      free_.pop_back();
    }
    auto& [start, region] = region_of(block);
    if (--region.free_blocks == 0 && !std::exchange(region.huge, true)) {
      madvise(start, kRegionSize, MADV_HUGEPAGE);
    }
  }
  unpoison(block, block_size_);
  return block;
}

void BlockPool::give_back(uint8_t* block) noexcept {
  poison(block, block_size_);
  THROTTR_ASSERT(returned_.size() < returned_.capacity());
  returned_.push_back(block);
  std::ranges::push_heap(returned_, std::greater{});
}

uint8_t* BlockPool::take_returned() {
  std::ranges::pop_heap(returned_, std::greater{});
  uint8_t* block = returned_.back();
  returned_.pop_back();
  return block;
}

uint8_t* BlockPool::take_unused() {
  const size_t ahead = kPrefaultDistance / block_size_;
  if (unused_.size() <= ahead) add_region();
  uint8_t* block = unused_.front();
  prefault_.wait_if_in({block, block_size_});
  uint8_t* last = unused_[ahead] + block_size_ - 1;
  if (reinterpret_cast<uintptr_t>(last) % kHugePageSize < block_size_) prefault_.start(last);
  unused_.pop_front();
  return block;
}

void BlockPool::trim() noexcept {
  if (!untrimmed()) return;
  auto& [start, region] = region_of(returned_.front());
  if (std::exchange(region.huge, false)) madvise(start, kRegionSize, MADV_NOHUGEPAGE);
  const uint8_t* end =
      start + (static_cast<size_t>(returned_.front() - start) / kHugePageSize + 1) * kHugePageSize;
  while (untrimmed() && returned_.front() < end) {
    uint8_t* run = returned_.front();
    size_t size = 0;
    for (; untrimmed() && returned_.front() == run + size && run + size < end; size += block_size_) {
      free_.push_back(take_returned());
      ++region.free_blocks;
    }
    discard({run, size});
  }
}

void BlockPool::add_region() {
  THROTTR_ASSERT(kRegionSize % block_size_ == 0);
  const size_t blocks = kRegionSize / block_size_;
  free_.reserve(std::bit_ceil((regions_.size() + 1) * blocks));
  returned_.reserve(free_.capacity());
  void* mapped = mmap(nullptr, kMappingSize, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (mapped == MAP_FAILED) throw std::bad_alloc();
  Region region{std::unique_ptr<uint8_t, Unmap>(static_cast<uint8_t*>(mapped)), blocks, true};
  size_t size = kMappingSize;
  auto* start = static_cast<uint8_t*>(std::align(kHugePageSize, kRegionSize, mapped, size));

  const size_t small = regions_.empty() ? kHugePageSize : 0;
  madvise(start, small, MADV_NOHUGEPAGE);
  madvise(start + small, kRegionSize - small, MADV_HUGEPAGE);
  regions_.emplace(start, std::move(region));
  for (size_t at = 0; at < kRegionSize; at += block_size_) unused_.push_back(start + at);
}

}  // namespace throttr
