#pragma once

#include <array>
#include <atomic>
#include <cstdint>
#include <memory>
#include <thread>

#include "streams/doorbell.h"
#include "streams/inbox.h"
#include "streams/mailbox.h"
#include "streams/parcels.h"
#include "streams/poller.h"
#include "streams/socket_set.h"

namespace throttr {

// Keeps a bit for each I/O thread that has mail. Only the first to have some wakes the JavaScript thread.
class MailFlags {
 public:
  explicit MailFlags(Poller& poller) : doorbell_(poller) {}

  void raise(uint32_t thread) {
    if (raised_.fetch_or(uint64_t{1} << thread) == 0) doorbell_.ring();
  }
  uint64_t take() { return raised_.exchange(0); }

 private:
  Doorbell doorbell_;
  std::atomic<uint64_t> raised_ = 0;
};

// A thread that reads and writes the sockets whose id leaves `index` when divided by `count`. It knows
// them by the quotient, their slot. It waits for the JavaScript thread only while it has no command.
class IoThread {
 public:
  // Throws std::system_error or std::bad_alloc.
  IoThread(uint32_t index, uint32_t count, Parcels& parcels, MailFlags& flags);
  // Carries out the remaining commands, then closes the sockets.
  ~IoThread();
  IoThread(const IoThread&) = delete;
  IoThread& operator=(const IoThread&) = delete;

  Mailbox& mailbox() { return mailbox_; }

 private:
  struct Stage {
    std::array<Event, Mail::kMaxLetters> events;
    std::array<uint8_t, Mail::kMaxBytes> bytes;
  };

  void run();
  void adopt(uint32_t slot, Descriptor descriptor);
  void carry_out(Parcel& parcel);
  void serve();

  uint32_t index_;
  uint32_t count_;
  Parcels& parcels_;
  MailFlags& flags_;
  Poller poller_;
  SocketSet sockets_{poller_};
  Mailbox mailbox_{poller_};
  // The stage is left unwritten, so that only the part in use takes memory.
  std::unique_ptr<Stage> stage_ = std::make_unique_for_overwrite<Stage>();
  Inbox inbox_;
  uint64_t last_parcel_ = 0;
  std::thread thread_;
};

}  // namespace throttr
