#pragma once

#include <array>
#include <climits>
#include <cstdint>
#include <memory>
#include <vector>

#include "streams/backlog.h"
#include "streams/descriptor.h"
#include "streams/inbox.h"
#include "streams/outbox.h"
#include "streams/poller.h"

namespace throttr {

// Connected sockets on one epoll: it fills an inbox and carries out an outbox. It neither accepts nor
// chooses ids, and shares nothing with another set.
class SocketSet {
 public:
  explicit SocketSet(Poller& poller) : poller_(poller) {}

  // Throws std::bad_alloc or std::system_error, and has then closed the socket.
  void adopt(uint32_t id, Descriptor descriptor);

  // Does what a ready socket allows. The inbox must have room.
  void serve(uint32_t id, uint32_t flags, Inbox& inbox);

  // The outbox must be well formed. What comes of it waits for `report`.
  void flush(const Outbox& outbox);
  // Applies one entry of a flush to the socket `id`, ignoring the entry's own id. It does not ask for a turn.
  void carry_out(uint32_t id, const Outbox::Entry& entry, const Outbox& outbox, SharedBlocks& blocks);

  // Adds the `drain` and `close` events that are due, and asks for another turn if some do not fit.
  void report(Inbox& inbox);

  // Returns how many bytes wait for a socket to take them, or 0 if there is no such socket.
  uint64_t backlog_of(size_t id) const {
    return id < sockets_.size() && sockets_[id].backlog ? sockets_[id].backlog->size() : 0;
  }

 private:
  enum class Output : uint8_t {
    kOpen,
    // The socket will be half-closed once its backlog is gone.
    kEnding,
    kEnded,
    // The peer is gone. What it sent is still read, paused or not, and then the socket closes.
    kBroken,
  };

  struct Socket {
    // The backlog is null when no bytes wait to be sent.
    std::unique_ptr<Backlog> backlog;
    Descriptor descriptor;
    uint32_t interest = EPOLLIN;
    Output output = Output::kOpen;
    bool paused = false;
    bool peer_ended = false;
    // A parked socket is off the epoll, which would otherwise report a hang-up for ever.
    bool parked = false;
    // A due socket is listed in `due_`, and has a `drain` or `close` event to report.
    bool due = false;

    bool reading() const { return !peer_ended && (!paused || output == Output::kBroken); }
  };

  void receive(uint32_t id, Inbox& inbox);
  void write(uint32_t id, const Outbox& outbox, uint32_t word, SharedBlocks& blocks);
  void keep(uint32_t id, const Outbox& outbox, uint32_t word, size_t taken, SharedBlocks& blocks);
  void write_backlog(uint32_t id);
  size_t send(uint32_t id, std::span<iovec> parts);
  void break_off(uint32_t id);
  void settle(uint32_t id);
  void close(uint32_t id);
  void mark_due(uint32_t id);

  Poller& poller_;
  // The sockets are indexed by id.
  std::vector<Socket> sockets_;
  // This list has capacity for every socket, so that closing one never allocates.
  std::vector<uint32_t> due_;
  std::array<iovec, IOV_MAX> parts_{};
};

}  // namespace throttr
