#include "streams/mailbox.h"

#include <utility>

#include "debug_assert.h"

namespace throttr {

namespace {

template <typename Item>
void ensure_capacity(std::vector<Item>& items, size_t count) {
  if (items.capacity() < count) items.reserve(2 * count);
}

}  // namespace

Mailbox::Mailbox(Poller& poller) : doorbell_(poller) {
  ensure_capacity(commands_, Parcels::kCount);
  ensure_capacity(taken_, Parcels::kCount);
}

void Mailbox::adopt(uint32_t slot, Descriptor descriptor) {
  std::unique_lock lock(mutex_);
  ensure_capacity(refused_, size_t{slot} + 1);
  ensure_capacity(commands_, commands_.size() + 1 + Parcels::kCount);
  commands_.push_back({nullptr, slot, std::move(descriptor)});
  wake(lock);
}

void Mailbox::post(Parcel& parcel) {
  std::unique_lock lock(mutex_);
  THROTTR_ASSERT(commands_.size() < commands_.capacity());
  commands_.push_back({&parcel, 0, {}});
  wake(lock);
}

void Mailbox::stop() {
  std::unique_lock lock(mutex_);
  stopping_ = true;
  wake(lock);
}

// Neither way of waking costs a system call while the thread is busy.
void Mailbox::wake(std::unique_lock<std::mutex>& lock) {
  const bool asleep = std::exchange(asleep_, false);
  lock.unlock();
  asleep ? doorbell_.ring() : changed_.notify_one();
}

bool Mailbox::collect(Mail& mail) {
  mail.letters.clear();
  mail.bytes.clear();
  std::unique_lock lock(mutex_);
  mail.letters.swap(mail_.letters);
  mail.bytes.swap(mail_.bytes);
  const bool any_refused = !refused_.empty();
  lock.unlock();
  if (mail.full()) changed_.notify_one();
  return any_refused;
}

std::optional<uint32_t> Mailbox::take_refused() {
  const std::scoped_lock lock(mutex_);
  if (refused_.empty()) return std::nullopt;
  const uint32_t slot = refused_.back();
  refused_.pop_back();
  return slot;
}

std::span<Command> Mailbox::take_commands(State& state) {
  taken_.clear();
  const std::scoped_lock lock(mutex_);
  asleep_ = false;
  taken_.swap(commands_);
  state = {mail_.full(), stopping_};
  return taken_;
}

void Mailbox::deliver(std::span<const Event> events, std::span<const uint8_t> bytes, uint64_t after_parcel) {
  const std::scoped_lock lock(mutex_);
  THROTTR_ASSERT(!mail_.full());
  THROTTR_ASSERT(events.size() <= Mail::kMaxLetters && bytes.size() <= Mail::kMaxBytes);
  const auto offset = static_cast<uint32_t>(mail_.bytes.size());
  mail_.bytes.insert(mail_.bytes.end(), bytes.begin(), bytes.end());
  for (Event event : events) {
    if (event.kind == EventKind::kData) {
      event.first += offset;
      event.second += offset;
    }
    mail_.letters.push_back({event, after_parcel});
  }
}

void Mailbox::refuse(uint32_t slot) {
  const std::scoped_lock lock(mutex_);
  THROTTR_ASSERT(refused_.size() < refused_.capacity());
  refused_.push_back(slot);
}

bool Mailbox::rest(bool idle) {
  std::unique_lock lock(mutex_);
  const auto called = [this] { return stopping_ || !commands_.empty(); };
  changed_.wait(lock, [&] { return called() || !mail_.full(); });
  asleep_ = idle && !called();
  return asleep_;
}

}  // namespace throttr
