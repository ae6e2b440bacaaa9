#include "streams/io_threads.h"

#include <algorithm>
#include <bit>
#include <utility>

#include "debug_assert.h"

namespace throttr {

IoThreads::IoThreads(Poller& poller, uint32_t count)
    : poller_(poller), count_(count), flags_(poller), lanes_(count) {
  THROTTR_ASSERT(count > 0 && count < kMaxThreads);
  for (uint32_t index = 0; index < count; index++) {
    lanes_[index].thread = std::make_unique<IoThread>(index, count, parcels_, flags_);
  }
}

void IoThreads::adopt(uint32_t id, Descriptor descriptor) {
  if (id >= asked_in_.size()) asked_in_.resize(size_t{id} + 1);
  if (id >= backlogs_.size()) backlogs_.resize(size_t{id} + 1);
  backlogs_[id] = 0;
  lanes_[id % count_].thread->mailbox().adopt(id / count_, std::move(descriptor));
}

void IoThreads::flush(const Outbox& outbox) {
  flushes_++;
  uint64_t readers = 0;
  for (const Outbox::Entry& entry : outbox.entries) {
    if (entry.id >= asked_in_.size()) continue;
    readers |= uint64_t{1} << (entry.id % count_);
    if (entry.actions & Outbox::kReport) asked_in_[entry.id] = flushes_;
  }
  if (readers == 0) return;
  Parcel& parcel = parcels_.pack(outbox, flushes_, std::popcount(readers));
  for (; readers != 0; readers &= readers - 1) {
    lanes_[static_cast<size_t>(std::countr_zero(readers))].thread->mailbox().post(parcel);
  }
  parcels_.await_loan();
}

void IoThreads::report(Inbox& inbox) {
  waiting_ |= flags_.take();
  for (uint32_t index = first_served_; waiting_ != 0; index = (index + 1) % count_) {
    const uint64_t bit = uint64_t{1} << index;
    if ((waiting_ & bit) == 0) continue;
    if (!empty_mailbox(index, inbox)) {
      first_served_ = (index + 1) % count_;
      return poller_.ring();
    }
    waiting_ &= ~bit;
  }
}

uint64_t IoThreads::backlog_of(uint32_t id) {
  if (surveyed_in_ != flushes_) {
    surveyed_in_ = ++flushes_;
    Parcel& parcel = parcels_.pack_survey(backlogs_, flushes_, static_cast<int>(count_));
    for (const Lane& lane : lanes_) lane.thread->mailbox().post(parcel);
    parcels_.await_loan();
  }
  return id < backlogs_.size() ? backlogs_[id] : 0;
}

// This and `pass_on` return whether everything fitted.
bool IoThreads::empty_mailbox(uint32_t index, Inbox& inbox) {
  if (!pass_on(index, inbox)) return false;
  Lane& lane = lanes_[index];
  Mailbox& mailbox = lane.thread->mailbox();
  const bool any_refused = mailbox.collect(lane.mail);
  lane.next = 0;
  if (!pass_on(index, inbox)) return false;
  if (!any_refused) return true;
  while (inbox.has_slot()) {
    const auto slot = mailbox.take_refused();
    if (!slot) return true;
    inbox.close(*slot * count_ + index);
  }
  return false;
}

bool IoThreads::pass_on(uint32_t index, Inbox& inbox) {
  Lane& lane = lanes_[index];
  for (; lane.next < lane.mail.letters.size(); lane.next++) {
    if (!inbox.has_room()) return false;
    const auto& [event, after_parcel] = lane.mail.letters[lane.next];
    const uint32_t id = event.id * count_ + index;
    THROTTR_ASSERT(id < asked_in_.size());
    if (event.kind == EventKind::kData) {
      THROTTR_ASSERT(event.first < event.second && event.second <= lane.mail.bytes.size());
      const uint32_t size = event.second - event.first;
      std::copy_n(lane.mail.bytes.data() + event.first, size, inbox.space().data());
      inbox.data(id, size);
    } else if (event.kind == EventKind::kEnd) {
      inbox.end(id);
    } else if (event.kind == EventKind::kClose) {
      inbox.close(id);
    } else if (after_parcel >= asked_in_[id]) {
      // An older `drain` would pass for the answer to a report that is still on its way.
      inbox.drain(id, uint64_t{event.second} << 32 | event.first);
    }
  }
  return true;
}

}  // namespace throttr
