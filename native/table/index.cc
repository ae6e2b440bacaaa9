#include "table/index.h"

#include <memory>
#include <new>

#include "debug_assert.h"

namespace throttr {

Index::Index(const Heap& heap, const Hasher& hasher) : heap_(heap), hasher_(hasher) {
  moving_.reserve(size_t{kBuckets} * kSlots);
  directory_.push_back(&add_segment());
}

void Index::replace(uint64_t hash, Handle handle, Handle replacement) {
  Segment& segment = segment_of(hash);
  const Slot slot = locate(segment, hash, handle);
  segment.buckets[slot.bucket].handles[slot.index] = replacement;
}

void Index::erase(uint64_t hash, Handle handle) {
  Segment& segment = segment_of(hash);
  const Slot slot = locate(segment, hash, handle);
  segment.buckets[slot.bucket].tags[slot.index] = 0;
  for (uint32_t at = home_of(hash); at != slot.bucket; at = after(at)) {
    THROTTR_ASSERT(segment.buckets[at].passed > 0);
    --segment.buckets[at].passed;
  }
  --segment.count;
  while (merge(hash)) {
  }
}

void Index::collect(uint64_t prefix, uint32_t bits, std::vector<Handle>& handles) const {
  handles.clear();
  const Segment& first = segment_of(bits == 0 ? 0 : prefix << (64 - bits));
  if (first.depth >= bits) {
    const size_t end = (prefix + 1) << (depth_ - bits);
    for (size_t at = prefix << (depth_ - bits); at < end;
         at += size_t{1} << (depth_ - directory_[at]->depth)) {
      append_handles(*directory_[at], handles);
    }
    return;
  }
  // One segment holds this range and more.
  append_handles(first, handles);
  size_t kept = 0;
  heap_.for_each(handles, [&](Handle handle, const Record& record) {
    if (leading(hasher_(record.key()), bits) == prefix) handles[kept++] = handle;
  });
  handles.resize(kept);
}

void Index::place(Segment& segment, uint64_t hash, Handle handle) {
  THROTTR_ASSERT(segment.count < kMustSplitAt);
  for (uint32_t at = home_of(hash);; at = after(at)) {
    Bucket& bucket = segment.buckets[at];
    if (const uint64_t empty = bucket.match(0); empty != 0) {
      bucket.tags[Bucket::first(empty)] = tag_of(hash);
      bucket.handles[Bucket::first(empty)] = handle;
      ++segment.count;
      return;
    }
    ++bucket.passed;
  }
}

Index::Slot Index::locate(const Segment& segment, uint64_t hash, Handle handle) {
  for (uint32_t at = home_of(hash);; at = after(at)) {
    const Bucket& bucket = segment.buckets[at];
    for (uint64_t matches = bucket.match(tag_of(hash)); matches != 0; matches &= matches - 1) {
      if (bucket.handles[Bucket::first(matches)] == handle) return {at, Bucket::first(matches)};
    }
    // The handle is further on, so its key must have passed this bucket.
    THROTTR_ASSERT(bucket.passed > 0 && after(at) != home_of(hash));
  }
}

void Index::append_handles(const Segment& segment, std::vector<Handle>& handles) {
  for (const Bucket& bucket : segment.buckets) {
    for (uint32_t slot = 0; slot < kSlots; ++slot) {
      if (bucket.tags[slot] != 0) handles.push_back(bucket.handles[slot]);
    }
  }
}

Index::Segment& Index::add_segment() {
  Segment* segment = std::construct_at(reinterpret_cast<Segment*>(pool_.take()));
  ++segments_;
  return *segment;
}

void Index::assign(uint64_t hash, Segment& segment) {
  const uint32_t spare_bits = depth_ - segment.depth;
  const auto first = static_cast<ptrdiff_t>(leading(hash, segment.depth) << spare_bits);
  std::fill_n(directory_.begin() + first, size_t{1} << spare_bits, &segment);
}

void Index::split(uint64_t hash) {
  Segment& segment = segment_of(hash);
  const uint32_t depth = segment.depth + 1;
  if (depth > kMaxDepth) throw std::bad_alloc();
  if (depth > depth_) {
    std::vector<Segment*> doubled(directory_.size() * 2);
    for (size_t at = 0; at < doubled.size(); ++at) doubled[at] = directory_[at / 2];
    directory_ = std::move(doubled);
    depth_ = depth;
  }
  Segment& sibling = add_segment();
  append_handles(segment, moving_);
  std::construct_at(&segment);
  segment.depth = sibling.depth = depth;
  assign(hash, sibling);
  insert_moving();
  inserts_since_split_ = 0;
}

bool Index::merge(uint64_t hash) {
  Segment& segment = segment_of(hash);
  if (segment.depth == 0 || segment.count > kMergeAt / 2) return false;
  Segment& sibling = segment_of(hash ^ uint64_t{1} << (64 - segment.depth));
  if (sibling.depth != segment.depth || segment.count + sibling.count > kMergeAt) return false;
  append_handles(segment, moving_);
  --sibling.depth;
  assign(hash, sibling);
  pool_.give_back(reinterpret_cast<uint8_t*>(&segment));
  --segments_;
  insert_moving();
  return true;
}

void Index::insert_moving() {
  heap_.for_each(moving_,
                 [this](Handle handle, const Record& record) { insert(hasher_(record.key()), handle); });
  moving_.clear();
}

}  // namespace throttr
