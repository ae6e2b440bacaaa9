#pragma once

#include <array>
#include <atomic>
#include <condition_variable>
#include <cstdint>
#include <mutex>
#include <span>
#include <vector>

#include "streams/backlog.h"
#include "streams/outbox.h"

namespace throttr {

// One flush on its way to the I/O threads, which all read the same copy.
class Parcel {
 public:
  // Parcels are numbered by their flush, from 1.
  uint64_t number() const { return number_; }
  const Outbox& outbox() const { return outbox_; }
  SharedBlocks& blocks() { return blocks_; }
  // Each reader puts the sizes of its own sockets' backlogs here, by id. Only a survey has any room.
  std::span<uint64_t> backlogs() const { return backlogs_; }

 private:
  friend class Parcels;

  bool copy(const Outbox& outbox);
  size_t capacity() const;

  uint64_t number_ = 0;
  Outbox outbox_;
  SharedBlocks blocks_;
  std::span<uint64_t> backlogs_;
  std::atomic<int> readers_ = 0;
  struct Copy {
    std::vector<uint8_t> bytes;
    std::vector<Outbox::Entry> entries;
    std::vector<Outbox::Piece> pieces;
  } copy_;
};

// A fixed stock of parcels, which bounds how far the JavaScript thread gets ahead of the others.
class Parcels {
 public:
  static constexpr size_t kCount = 256;

  Parcels();

  // Waits while too many bytes are in flight. An outbox that is too large to copy is lent instead, so
  // `await_loan` must follow once the parcel is posted.
  Parcel& pack(const Outbox& outbox, uint64_t number, int readers);
  // Lends `backlogs` to the readers in a parcel with nothing to send, so `await_loan` must follow.
  Parcel& pack_survey(std::span<uint64_t> backlogs, uint64_t number, int readers);
  void await_loan();

  // Each reader calls this once, from its own thread.
  void release(Parcel& parcel);

 private:
  std::array<Parcel, kCount> all_;
  bool on_loan_ = false;

  std::mutex mutex_;
  std::condition_variable returned_;
  std::vector<Parcel*> spare_;
  size_t bytes_in_flight_ = 0;
  size_t spare_capacity_ = 0;
};

}  // namespace throttr
