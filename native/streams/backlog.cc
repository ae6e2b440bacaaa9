#include "streams/backlog.h"

#include <algorithm>

#include "debug_assert.h"

namespace throttr {

Block SharedBlocks::at(size_t index) {
  const std::scoped_lock lock(mutex_);
  if (index >= blocks_.size()) blocks_.resize(index + 1);
  if (!blocks_[index]) {
    const auto rest = bytes_.subspan(index * kBlockSize);
    const auto part = rest.first(std::min(rest.size(), kBlockSize));
    blocks_[index] = std::make_shared<std::vector<uint8_t>>(part.begin(), part.end());
  }
  return blocks_[index];
}

size_t Backlog::room_in_last() const {
  if (first_ == segments_.size() || segments_.back().shared) return 0;
  return segments_.back().block->capacity() - segments_.back().end;
}

void Backlog::append_copy(std::span<const uint8_t> bytes) {
  while (!bytes.empty()) {
    if (room_in_last() == 0) {
      // Blocks grow with the backlog, so a few waiting bytes do not cost a whole one.
      // A shared segment may follow and strand the spare room, so they start small again after each.
      const bool follows_copy = first_ < segments_.size() && !segments_.back().shared;
      const size_t spare = follows_copy ? 2 * size_t{segments_.back().end} : 0;
      auto block = std::make_shared<std::vector<uint8_t>>();
      block->reserve(std::min(spare + bytes.size(), kBlockSize));
      segments_.push_back({std::move(block), 0, 0, false});
    }
    const auto part = bytes.first(std::min(bytes.size(), room_in_last()));
    Segment& last = segments_.back();
    last.block->insert(last.block->end(), part.begin(), part.end());
    last.end += static_cast<uint32_t>(part.size());
    size_ += part.size();
    bytes = bytes.subspan(part.size());
  }
}

void Backlog::append_shared(SharedBlocks& blocks, size_t start, size_t end) {
  while (start < end) {
    const size_t offset = start % kBlockSize;
    const size_t size = std::min(end - start, kBlockSize - offset);
    segments_.push_back({blocks.at(start / kBlockSize), static_cast<uint32_t>(offset),
                         static_cast<uint32_t>(offset + size), true});
    size_ += size;
    start += size;
  }
}

std::span<iovec> Backlog::front(std::span<iovec> parts) const {
  const size_t count = std::min(parts.size(), segments_.size() - first_);
  for (size_t index = 0; index < count; index++) {
    const Segment& segment = segments_[first_ + index];
    THROTTR_ASSERT(segment.start < segment.end && segment.end <= segment.block->size());
    parts[index] = {segment.block->data() + segment.start, segment.end - segment.start};
  }
  return parts.first(count);
}

void Backlog::consume(size_t size) {
  THROTTR_ASSERT(size <= size_);
  size_ -= size;
  while (size > 0) {
    THROTTR_ASSERT(first_ < segments_.size());
    Segment& segment = segments_[first_];
    const size_t taken = std::min<size_t>(size, segment.end - segment.start);
    segment.start += static_cast<uint32_t>(taken);
    size -= taken;
    if (segment.start == segment.end) segments_[first_++].block.reset();
  }
  THROTTR_ASSERT((size_ == 0) == (first_ == segments_.size()));
  // Spent segments are erased only once they are the majority, which keeps the total of moves linear.
  if (first_ * 2 > segments_.size()) {
    segments_.erase(segments_.begin(), segments_.begin() + static_cast<ptrdiff_t>(first_));
    first_ = 0;
  }
}

}  // namespace throttr
