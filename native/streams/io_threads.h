#pragma once

#include <cstdint>
#include <memory>
#include <vector>

#include "streams/inbox.h"
#include "streams/io_thread.h"
#include "streams/mailbox.h"
#include "streams/outbox.h"
#include "streams/parcels.h"
#include "streams/poller.h"

namespace throttr {

// The maximum includes the JavaScript thread.
inline constexpr uint32_t kMaxThreads = 64;

// The JavaScript thread's side of the I/O threads, which stand in for its own SocketSet.
//
// An id always belongs to the same thread, and a thread takes its commands in order. So a flush to a
// socket that has closed is over before the id's next socket is adopted.
class IoThreads {
 public:
  // `poller` becomes readable when there is something to report. Throws std::system_error.
  IoThreads(Poller& poller, uint32_t count);

  // Throws std::bad_alloc, and has then closed the socket. A later failure is reported as its `close`.
  void adopt(uint32_t id, Descriptor descriptor);

  // The outbox must be well formed, and is not used after the call.
  void flush(const Outbox& outbox);

  // Adds what the threads have delivered, and asks for another turn if some does not fit.
  void report(Inbox& inbox);

  // Returns how many bytes wait for a socket. The first call after a flush waits for every thread.
  uint64_t backlog_of(uint32_t id);

 private:
  struct Lane {
    std::unique_ptr<IoThread> thread;
    // The letters before `next` in this collected mail have been passed on.
    Mail mail;
    size_t next = 0;
  };

  bool empty_mailbox(uint32_t index, Inbox& inbox);
  bool pass_on(uint32_t index, Inbox& inbox);

  Poller& poller_;
  uint32_t count_;
  Parcels parcels_;
  MailFlags flags_;
  uint64_t flushes_ = 0;
  // For each socket id, this holds the number of the last parcel that asked for a report.
  std::vector<uint64_t> asked_in_;
  // For each socket id, this holds the size of its backlog at the parcel numbered `surveyed_in_`.
  std::vector<uint64_t> backlogs_;
  uint64_t surveyed_in_ = 0;
  // A bit for each thread that may have mail.
  uint64_t waiting_ = 0;
  uint32_t first_served_ = 0;
  // The lanes are declared last, so that their threads end before the members that they use.
  std::vector<Lane> lanes_;
};

}  // namespace throttr
