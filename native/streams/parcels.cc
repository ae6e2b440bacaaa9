#include "streams/parcels.h"

#include <new>
#include <utility>

#include "debug_assert.h"

namespace throttr {

namespace {

constexpr size_t kMaxBytesInFlight = size_t{8} << 20;
// The parcels that are not in use may together keep this much allocated.
constexpr size_t kMaxSpareBytes = size_t{4} << 20;

size_t size_of(const Outbox& outbox) {
  return outbox.bytes.size_bytes() + outbox.entries.size_bytes() + outbox.pieces.size_bytes();
}

}  // namespace

bool Parcel::copy(const Outbox& outbox) {
  try {
    copy_.bytes.assign(outbox.bytes.begin(), outbox.bytes.end());
    copy_.entries.assign(outbox.entries.begin(), outbox.entries.end());
    copy_.pieces.assign(outbox.pieces.begin(), outbox.pieces.end());
  } catch (const std::bad_alloc&) {
    return false;
  }
  outbox_ = {copy_.bytes, copy_.entries, copy_.pieces};
  return true;
}

size_t Parcel::capacity() const {
  return copy_.bytes.capacity() + copy_.entries.capacity() * sizeof(Outbox::Entry) +
         copy_.pieces.capacity() * sizeof(Outbox::Piece);
}

Parcels::Parcels() {
  spare_.reserve(kCount);
  for (Parcel& parcel : all_) spare_.push_back(&parcel);
}

Parcel& Parcels::pack(const Outbox& outbox, uint64_t number, int readers) {
  THROTTR_ASSERT(readers > 0 && !on_loan_);
  const size_t size = size_of(outbox);
  std::unique_lock lock(mutex_);
  returned_.wait(lock, [this] { return !spare_.empty() && bytes_in_flight_ < kMaxBytesInFlight; });
  Parcel& parcel = *spare_.back();
  spare_.pop_back();
  THROTTR_ASSERT(parcel.readers_.load(std::memory_order_relaxed) == 0);
  THROTTR_ASSERT(spare_capacity_ >= parcel.capacity());
  spare_capacity_ -= parcel.capacity();
  bytes_in_flight_ += size;
  lock.unlock();

  on_loan_ = size > kMaxBytesInFlight || !parcel.copy(outbox);
  if (on_loan_) parcel.outbox_ = outbox;
  parcel.number_ = number;
  parcel.backlogs_ = {};
  parcel.blocks_.reset(parcel.outbox_.bytes);
  parcel.readers_.store(readers, std::memory_order_relaxed);
  return parcel;
}

Parcel& Parcels::pack_survey(std::span<uint64_t> backlogs, uint64_t number, int readers) {
  Parcel& parcel = pack({}, number, readers);
  parcel.backlogs_ = backlogs;
  on_loan_ = true;
  return parcel;
}

void Parcels::await_loan() {
  if (!std::exchange(on_loan_, false)) return;
  std::unique_lock lock(mutex_);
  returned_.wait(lock, [this] { return spare_.size() == kCount; });
}

void Parcels::release(Parcel& parcel) {
  THROTTR_ASSERT(parcel.readers_.load(std::memory_order_relaxed) > 0);
  if (parcel.readers_.fetch_sub(1, std::memory_order_acq_rel) != 1) return;
  parcel.blocks_.reset({});
  // The surplus is declared before the lock, so that it is freed outside it.
  Parcel::Copy surplus;
  {
    const std::scoped_lock lock(mutex_);
    if (spare_capacity_ + parcel.capacity() > kMaxSpareBytes) std::swap(surplus, parcel.copy_);
    spare_capacity_ += parcel.capacity();
    THROTTR_ASSERT(spare_.size() < kCount && bytes_in_flight_ >= size_of(parcel.outbox_));
    bytes_in_flight_ -= size_of(parcel.outbox_);
    spare_.push_back(&parcel);
  }
  returned_.notify_one();
}

}  // namespace throttr
