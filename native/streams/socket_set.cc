#include "streams/socket_set.h"

#include <sys/socket.h>

#include <new>

#include "debug_assert.h"
#include "streams/system_calls.h"

namespace throttr {

namespace {

bool try_later(int error) { return error == EAGAIN || error == EINTR; }

}  // namespace

void SocketSet::adopt(uint32_t id, Descriptor descriptor) {
  if (id >= sockets_.size()) sockets_.resize(id + 1);
  // An id is used again only after its last socket's `close` has been reported.
  THROTTR_ASSERT(!sockets_[id].descriptor && !sockets_[id].due);
  due_.reserve(sockets_.capacity());
  if (!poller_.watch(EPOLL_CTL_ADD, descriptor.get(), Source::kSocket, id, EPOLLIN)) fail(errno);
  sockets_[id] = Socket{};
  sockets_[id].descriptor = std::move(descriptor);
}

// This and `flush` are flattened, so that few returns cross their system calls.
[[gnu::flatten]] void SocketSet::serve(uint32_t id, uint32_t flags, Inbox& inbox) {
  THROTTR_ASSERT(id < sockets_.size() && inbox.has_room());
  Socket& socket = sockets_[id];
  if (!socket.descriptor) return;
  if (flags & EPOLLERR) break_off(id);
  if (socket.backlog && (flags & (EPOLLOUT | EPOLLHUP))) write_backlog(id);
  if (!socket.descriptor) return;
  if (socket.reading()) {
    if (flags != EPOLLOUT) receive(id, inbox);
  } else if ((flags & EPOLLHUP) && !socket.parked) {
    poller_.forget(socket.descriptor.get());
    socket.parked = true;
    socket.interest = 0;
  }
  settle(id);
}

[[gnu::flatten]] void SocketSet::flush(const Outbox& outbox) {
  SharedBlocks blocks(outbox.bytes);
  for (const Outbox::Entry& entry : outbox.entries) carry_out(entry.id, entry, outbox, blocks);
  if (!due_.empty()) poller_.ring();
}

void SocketSet::carry_out(uint32_t id, const Outbox::Entry& entry, const Outbox& outbox,
                          SharedBlocks& blocks) {
  if (id >= sockets_.size() || !sockets_[id].descriptor) return;
  Socket& socket = sockets_[id];
  const uint32_t actions = entry.actions;
  if (socket.output == Output::kOpen) write(id, outbox, entry.first_piece, blocks);
  if (actions & Outbox::kReport) mark_due(id);
  if (actions & Outbox::kPause) socket.paused = true;
  if (actions & Outbox::kResume) socket.paused = false;
  if ((actions & Outbox::kEnd) && socket.output == Output::kOpen) socket.output = Output::kEnding;
  if (actions & Outbox::kClose) close(id);
  settle(id);
}

void SocketSet::report(Inbox& inbox) {
  auto next = due_.begin();
  for (; next != due_.end() && inbox.has_slot(); ++next) {
    Socket& socket = sockets_[*next];
    THROTTR_ASSERT(socket.due);
    socket.due = false;
    if (!socket.descriptor) {
      inbox.close(*next);
    } else if (socket.output != Output::kBroken) {
      inbox.drain(*next, socket.backlog ? socket.backlog->size() : 0);
    }
  }
  due_.erase(due_.begin(), next);
  if (!due_.empty()) poller_.ring();
}

void SocketSet::receive(uint32_t id, Inbox& inbox) {
  Socket& socket = sockets_[id];
  THROTTR_ASSERT(socket.descriptor && socket.reading());
  const ssize_t size = direct::receive(socket.descriptor.get(), inbox.space());
  if (size > 0) {
    inbox.data(id, static_cast<uint32_t>(size));
  } else if (size == 0) {
    socket.peer_ended = true;
    inbox.end(id);
  } else if (!try_later(errno)) {
    close(id);
  }
}

// Offers the chain of pieces from `word` on to the socket, and keeps what it does not take.
void SocketSet::write(uint32_t id, const Outbox& outbox, uint32_t word, SharedBlocks& blocks) {
  const Socket& socket = sockets_[id];
  THROTTR_ASSERT(socket.descriptor && socket.output == Output::kOpen);
  if (socket.backlog) return keep(id, outbox, word, 0, blocks);
  while (word != Outbox::kNone) {
    const uint32_t first = word;
    size_t count = 0;
    size_t size = 0;
    while (word != Outbox::kNone && count < parts_.size()) {
      const auto& [start, end, next] = outbox.piece_at(word);
      parts_[count++] = {const_cast<uint8_t*>(outbox.bytes.data()) + start, end - start};
      size += end - start;
      word = next;
    }
    const size_t taken = size == 0 ? 0 : send(id, std::span(parts_).first(count));
    if (taken == size) continue;
    if (socket.descriptor && socket.output == Output::kOpen) keep(id, outbox, first, taken, blocks);
    return;
  }
}

// Adds a chain of pieces to the backlog, but for its first `taken` bytes.
[[gnu::noinline]] void SocketSet::keep(uint32_t id, const Outbox& outbox, uint32_t word, size_t taken,
                                       SharedBlocks& blocks) {
  auto& backlog = sockets_[id].backlog;
  try {
    for (; word != Outbox::kNone; word = outbox.piece_at(word).next) {
      const auto& [start, end, next] = outbox.piece_at(word);
      const size_t size = end - start;
      const size_t skipped = std::min(taken, size);
      taken -= skipped;
      if (skipped == size) continue;
      if (!backlog) backlog = std::make_unique<Backlog>();
      if (size >= kBlockSize) {
        backlog->append_shared(blocks, start + skipped, end);
      } else {
        backlog->append_copy(outbox.bytes.subspan(start + skipped, size - skipped));
      }
      mark_due(id);
    }
  } catch (const std::bad_alloc&) {
    close(id);
  }
}

[[gnu::noinline]] void SocketSet::write_backlog(uint32_t id) {
  auto& backlog = sockets_[id].backlog;
  const size_t taken = send(id, backlog->front(parts_));
  if (taken == 0) return;
  backlog->consume(taken);
  if (backlog->size() == 0) backlog.reset();
  mark_due(id);
}

// Returns how much the socket took. After a 0 it may be broken or closed.
size_t SocketSet::send(uint32_t id, std::span<iovec> parts) {
  const int descriptor = sockets_[id].descriptor.get();
  THROTTR_ASSERT(descriptor >= 0 && !parts.empty());
  ssize_t taken = 0;
  if (parts.size() == 1) {
    taken = direct::send(descriptor, parts[0]);
  } else {
    msghdr message{};
    message.msg_iov = parts.data();
    message.msg_iovlen = parts.size();
    taken = sendmsg(descriptor, &message, MSG_NOSIGNAL);
  }
  if (taken >= 0) return static_cast<size_t>(taken);
  if (errno == EPIPE || errno == ECONNRESET) {
    break_off(id);
  } else if (!try_later(errno)) {
    close(id);
  }
  return 0;
}

void SocketSet::break_off(uint32_t id) {
  Socket& socket = sockets_[id];
  if (socket.output == Output::kBroken) return;
  socket.output = Output::kBroken;
  socket.backlog.reset();
  // A Unix peer can refuse to read and still go on sending. This limits it to what is already queued.
  shutdown(socket.descriptor.get(), SHUT_RD);
}

// Half-closes, closes or watches the socket anew, as its state requires. Usually it has nothing to do.
void SocketSet::settle(uint32_t id) {
  Socket& socket = sockets_[id];
  if (!socket.descriptor) return;
  THROTTR_ASSERT(!socket.backlog || socket.backlog->size() > 0);
  THROTTR_ASSERT(!socket.backlog || socket.output == Output::kOpen || socket.output == Output::kEnding);
  THROTTR_ASSERT(!socket.parked || socket.interest == 0);
  if (socket.output == Output::kEnding && !socket.backlog) {
    shutdown(socket.descriptor.get(), SHUT_WR);
    socket.output = Output::kEnded;
  }
  if (socket.peer_ended && (socket.output == Output::kEnded || socket.output == Output::kBroken)) {
    return close(id);
  }
  uint32_t interest = 0;
  if (socket.reading()) interest |= EPOLLIN;
  if (socket.backlog) interest |= EPOLLOUT;
  if (interest == socket.interest) return;
  const int operation = socket.parked ? EPOLL_CTL_ADD : EPOLL_CTL_MOD;
  if (!poller_.watch(operation, socket.descriptor.get(), Source::kSocket, id, interest)) return close(id);
  socket.parked = false;
  socket.interest = interest;
}

[[gnu::noinline]] void SocketSet::close(uint32_t id) {
  Socket& socket = sockets_[id];
  if (!socket.descriptor) return;
  if (!socket.parked) poller_.forget(socket.descriptor.get());
  socket.descriptor.reset();
  socket.backlog.reset();
  mark_due(id);
}

void SocketSet::mark_due(uint32_t id) {
  THROTTR_ASSERT(sockets_[id].due || due_.size() < due_.capacity());
  if (!std::exchange(sockets_[id].due, true)) due_.push_back(id);
}

}  // namespace throttr
