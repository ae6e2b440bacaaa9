#include "table/changes.h"

#include <algorithm>
#include <new>

namespace throttr {

namespace {

constexpr size_t kMinSlots = 4096;
// More than these is given back after the rare batch that needed it.
constexpr size_t kMaxKeptSlots = 32'768;
constexpr size_t kMaxKeptKeyBytes = size_t{1} << 20;
// src/store/js/changed-keys.ts has the same bound.
constexpr size_t kMaxAdmittedBytes = size_t{4} << 20;

}  // namespace

void Changes::note(Bytes key, uint64_t hash) noexcept {
  try {
    if (2 * noted_.size() >= slots_.size()) grow();
    const uint32_t slot = slot_of(key, hash);
    if (slots_[slot] != 0) return;
    const size_t key_at = keys_.size();
    keys_.insert(keys_.end(), key.begin(), key.end());
    noted_.push_back({hash, key_at, static_cast<uint32_t>(key.size()), slot});
    slots_[slot] = static_cast<uint32_t>(noted_.size());
  } catch (const std::bad_alloc&) {
    whole_ = false;
  }
}

bool Changes::admit_value(size_t size) {
  if (admitted_bytes_ >= kMaxAdmittedBytes) return false;
  admitted_bytes_ += size;
  return true;
}

void Changes::clear() {
  if (slots_.size() > kMaxKeptSlots || keys_.size() > kMaxKeptKeyBytes) {
    *this = Changes{};
    return;
  }
  for (const Noted& noted : noted_) slots_[noted.slot] = 0;
  noted_.clear();
  keys_.clear();
  admitted_bytes_ = 0;
  whole_ = true;
}

uint32_t Changes::slot_of(Bytes key, uint64_t hash) const {
  const size_t mask = slots_.size() - 1;
  size_t slot = hash & mask;
  for (; slots_[slot] != 0; slot = (slot + 1) & mask) {
    const Noted& noted = noted_[slots_[slot] - 1];
    if (noted.hash == hash && std::ranges::equal(key_of(noted), key)) break;
  }
  return static_cast<uint32_t>(slot);
}

void Changes::grow() {
  slots_ = std::vector<uint32_t>(std::max(kMinSlots, 2 * slots_.size()));
  uint32_t place = 0;
  for (Noted& noted : noted_) {
    noted.slot = slot_of(key_of(noted), noted.hash);
    slots_[noted.slot] = ++place;
  }
}

}  // namespace throttr
