#pragma once

#include <condition_variable>
#include <cstdint>
#include <mutex>
#include <optional>
#include <span>
#include <vector>

#include "streams/descriptor.h"
#include "streams/doorbell.h"
#include "streams/inbox.h"
#include "streams/parcels.h"

namespace throttr {

// Tells an I/O thread to carry out `parcel` or, if that is null, to adopt `descriptor` into `slot`.
struct Command {
  Parcel* parcel = nullptr;
  uint32_t slot = 0;
  Descriptor descriptor;
};

struct Letter {
  // The event's id is a slot of the thread. The bytes of `data` are in the same `Mail`.
  Event event;
  // The number of the last parcel that the thread had carried out.
  uint64_t after_parcel;
};

struct Mail {
  // One delivery brings at most this much, and a mailbox that holds as much is full.
  static constexpr size_t kMaxLetters = 2048;
  static constexpr size_t kMaxBytes = 4 * kReadSize;

  Mail() {
    letters.reserve(2 * kMaxLetters);
    bytes.reserve(2 * kMaxBytes);
  }

  bool full() const { return letters.size() >= kMaxLetters || bytes.size() >= kMaxBytes; }

  std::vector<Letter> letters;
  std::vector<uint8_t> bytes;
};

// All that the JavaScript thread and one I/O thread share: commands go one way and mail the other. Both
// are handed over by swapping buffers, and only `adopt` allocates.
class Mailbox {
 public:
  struct State {
    bool full;
    bool stopping;
  };

  // `poller` is the I/O thread's.
  explicit Mailbox(Poller& poller);

  // The JavaScript thread calls these methods.
  void adopt(uint32_t slot, Descriptor descriptor);
  void post(Parcel& parcel);
  void stop();
  // Replaces `mail` with what was delivered. Returns whether `take_refused` has something too.
  bool collect(Mail& mail);
  std::optional<uint32_t> take_refused();

  // The I/O thread calls these methods. The commands last until the next call.
  std::span<Command> take_commands(State& state);
  // The mailbox must not have been full at the last `take_commands`.
  void deliver(std::span<const Event> events, std::span<const uint8_t> bytes, uint64_t after_parcel);
  // Tells of a socket that could not be adopted.
  void refuse(uint32_t slot);
  // Waits while the mailbox is full and there is no command. Returns whether the thread, if it is
  // `idle`, may block on its poller: the next command then rings the doorbell.
  bool rest(bool idle);

 private:
  void wake(std::unique_lock<std::mutex>& lock);

  Doorbell doorbell_;
  std::vector<Command> taken_;

  std::mutex mutex_;
  std::condition_variable changed_;
  // The commands always have capacity for every parcel, so that `post` never allocates.
  std::vector<Command> commands_;
  Mail mail_;
  // The refused slots have capacity for every slot, so that `refuse` never allocates.
  std::vector<uint32_t> refused_;
  bool asleep_ = false;
  bool stopping_ = false;
};

}  // namespace throttr
