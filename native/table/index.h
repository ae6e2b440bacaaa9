#pragma once

#include <array>
#include <bit>
#include <cstdint>
#include <cstring>
#include <vector>

#include "debug_assert.h"
#include "table/block_pool.h"
#include "table/hash.h"
#include "table/heap.h"

namespace throttr {

// Finds a record's handle from its key. This is extendible hashing: the top bits of a hash choose a
// small segment, and segments split and merge one at a time, so no step grows with the table.
class Index {
 public:
  struct Entry {
    Handle handle = 0;
    // The record is null if the key is not in the index.
    Record* record = nullptr;
  };

  Index(const Heap& heap, const Hasher& hasher);

  [[nodiscard]] Entry find(Bytes key, uint64_t hash) const {
    const Segment& segment = segment_of(hash);
    uint32_t at = home_of(hash);
    for (uint32_t probes = 0; probes < kBuckets; ++probes, at = after(at)) {
      const Bucket& bucket = segment.buckets[at];
      for (uint64_t matches = bucket.match(tag_of(hash)); matches != 0; matches &= matches - 1) {
        const Handle handle = bucket.handles[Bucket::first(matches)];
        Record* record = heap_.at(handle);
        THROTTR_ASSERT(record->kind() != Kind::Free);
        if (same(record->key(), key)) return {handle, record};
      }
      if (bucket.passed == 0) break;
    }
    return {};
  }

  // These return the addresses to prefetch for a `find`: the one that it reads first, and the one that it is
  // likely to read next. `second_read` itself reads the first.
  [[nodiscard]] const void* first_read(uint64_t hash) const {
    return &segment_of(hash).buckets[home_of(hash)];
  }
  [[nodiscard]] const void* second_read(uint64_t hash) const {
    const Segment& segment = segment_of(hash);
    const Bucket& bucket = segment.buckets[home_of(hash)];
    if (const uint64_t matches = bucket.match(tag_of(hash)); matches != 0) {
      return heap_.at(bucket.handles[Bucket::first(matches)]);
    }
    return bucket.passed != 0 ? &segment.buckets[after(home_of(hash))] : &bucket;
  }

  // Returns the bytes that the next `reserve` for this hash adds to `bytes_used`.
  [[nodiscard]] size_t growth_bytes(uint64_t hash) const {
    return is_to_split(segment_of(hash)) ? sizeof(Segment) : 0;
  }
  // Makes sure that the next `insert` of this hash has a place. Throws std::bad_alloc.
  void reserve(uint64_t hash) {
    while (is_to_split(segment_of(hash))) split(hash);
    ++inserts_since_split_;
  }
  void insert(uint64_t hash, Handle handle) { place(segment_of(hash), hash, handle); }
  // The handle must be in the index, under this hash.
  void replace(uint64_t hash, Handle handle, Handle replacement);
  void erase(uint64_t hash, Handle handle);

  // Sets `handles` to the records whose hashes start with `prefix`, a number of `bits` bits.
  void collect(uint64_t prefix, uint32_t bits, std::vector<Handle>& handles) const;

  [[nodiscard]] size_t bytes_used() const { return segments_ * sizeof(Segment); }
  BlockPool& pool() { return pool_; }

  // Asserts that the segments' counts agree with their slots, and add up to this many entries.
  void assert_entries(size_t expected) const;

 private:
  static constexpr uint32_t kBuckets = 255;
  static constexpr uint32_t kSlots = 12;
  static constexpr uint32_t kSplitAt = kBuckets * kSlots * 4 / 5;
  // Segments fill at the same pace, so their splits would come in bursts. They take turns until they are this
  // full.
  static constexpr uint32_t kMustSplitAt = kBuckets * kSlots * 15 / 16;
  static constexpr uint64_t kInsertsPerSplit = 256;
  static constexpr uint32_t kMergeAt = kSplitAt / 4;
  static constexpr uint32_t kMaxDepth = 24;

  // A bucket fills one cache line.
  struct alignas(64) Bucket {
    // A byte of each key's hash, or 0 for an empty slot.
    std::array<uint8_t, kSlots> tags;
    // How many keys found this bucket full and went on. It makes tombstones unnecessary.
    uint32_t passed;
    std::array<Handle, kSlots> handles;

    // Returns one bit for each slot with this tag: bit 8n for slot n, and bit 8n + 1 for slot n + 8.
    [[nodiscard]] uint64_t match(uint8_t tag) const {
      constexpr uint64_t kOnes = 0x0101010101010101;
      const auto equal_bytes = [tag](uint64_t word) {
        const uint64_t difference = word ^ (kOnes * tag);
        return ~(((difference & kOnes * 0x7f) + kOnes * 0x7f) | difference) & kOnes * 0x80;
      };
      return equal_bytes(load<uint64_t>(tags.data())) >> 7 |
             (equal_bytes(load<uint32_t>(tags.data() + 8)) & UINT32_MAX) >> 6;
    }

    static uint32_t first(uint64_t matches) {
      const auto bit = static_cast<uint32_t>(std::countr_zero(matches));
      return bit >> 3 | (bit & 1) << 3;
    }
  };

  struct Segment {
    uint32_t count;
    // How many leading hash bits its keys share.
    uint32_t depth;
    std::array<Bucket, kBuckets> buckets;
  };

  struct Slot {
    uint32_t bucket;
    uint32_t index;
  };

  static_assert(sizeof(Segment) == 16384 && std::endian::native == std::endian::little);

  static uint64_t leading(uint64_t hash, uint32_t bits) { return hash >> 1 >> (63 - bits); }
  static uint8_t tag_of(uint64_t hash) { return std::max<uint8_t>(hash & 0xff, 1); }
  static uint32_t home_of(uint64_t hash) {
    return static_cast<uint32_t>((hash >> 8 & UINT32_MAX) * kBuckets >> 32);
  }
  static uint32_t after(uint32_t bucket) { return bucket + 1 == kBuckets ? 0 : bucket + 1; }
  // Compares a word at a time, since for keys of the usual size a call to memcmp takes longer than that.
  static bool same(Bytes a, Bytes b) {
    const size_t size = a.size();
    if (size != b.size()) return false;
    if (size < 8 || size > 64) return std::ranges::equal(a, b);
    const auto differ = [a, b](size_t at) { return load<uint64_t>(&a[at]) ^ load<uint64_t>(&b[at]); };
    uint64_t difference = differ(size - 8);
    for (size_t at = 0; at + 8 < size; at += 8) difference |= differ(at);
    return difference == 0;
  }

  static void place(Segment& segment, uint64_t hash, Handle handle);
  static Slot locate(const Segment& segment, uint64_t hash, Handle handle);
  static void append_handles(const Segment& segment, std::vector<Handle>& handles);

  [[nodiscard]] Segment& segment_of(uint64_t hash) const { return *directory_[leading(hash, depth_)]; }
  [[nodiscard]] bool is_to_split(const Segment& segment) const {
    return segment.count >= (inserts_since_split_ >= kInsertsPerSplit ? kSplitAt : kMustSplitAt);
  }
  Segment& add_segment();
  // Points the directory at `segment` for every hash that shares the segment's depth in bits with `hash`.
  void assign(uint64_t hash, Segment& segment);
  void split(uint64_t hash);
  bool merge(uint64_t hash);
  void insert_moving();

  const Heap& heap_;
  const Hasher& hasher_;
  BlockPool pool_{sizeof(Segment)};
  std::vector<Segment*> directory_;
  uint32_t depth_ = 0;
  size_t segments_ = 0;
  uint64_t inserts_since_split_ = 0;
  // The handles of a segment that is splitting or merging. The vector has capacity for a full segment.
  std::vector<Handle> moving_;
};

}  // namespace throttr
