#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <span>

#include "streams/address.h"
#include "streams/ids.h"
#include "streams/inbox.h"
#include "streams/io_threads.h"
#include "streams/listener.h"
#include "streams/outbox.h"
#include "streams/poller.h"
#include "streams/socket_set.h"

namespace throttr {

// Listeners and their sockets behind one descriptor, which is readable whenever a turn is due.
class Loop {
 public:
  // `threads` includes the caller's own thread. Throws std::system_error.
  explicit Loop(uint32_t threads);

  int descriptor() const { return poller_.descriptor(); }
  bool in_use() const { return !listeners_.empty() || ids_.any_in_use(); }

  // The caller chooses `id`, which `open` events repeat. Returns the port. Throws std::system_error.
  uint16_t listen(uint32_t id, const Address& address);
  void stop_listening(uint32_t id) { listeners_.erase(id); }

  // Fills `events` and `received`, and returns the number of events.
  size_t turn(std::span<Event> events, std::span<uint8_t> received);

  void flush(const Outbox& outbox) { io_threads_ ? io_threads_->flush(outbox) : sockets_.flush(outbox); }

  // Returns how many bytes of the flushes so far wait for a socket to take them.
  uint64_t backlog_of(uint32_t id) {
    return io_threads_ ? io_threads_->backlog_of(id) : sockets_.backlog_of(id);
  }

 private:
  void accept(uint32_t listener_id);
  void admit(uint32_t listener_id, Descriptor descriptor, const Address& peer);

  Poller poller_;
  SocketSet sockets_{poller_};
  // If there are I/O threads, they have the sockets and `sockets_` stays empty.
  std::unique_ptr<IoThreads> io_threads_;
  std::map<uint32_t, Listener> listeners_;
  Ids ids_;
  Inbox inbox_;
};

}  // namespace throttr
