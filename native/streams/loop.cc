#include "streams/loop.h"

#include <new>

namespace throttr {

namespace {

// Each listener's accepts are capped, so that a flood of connections does not hold up the open ones.
constexpr int kMaxAcceptsPerTurn = 64;

}  // namespace

Loop::Loop(uint32_t threads) {
  if (threads > 1) io_threads_ = std::make_unique<IoThreads>(poller_, threads - 1);
}

uint16_t Loop::listen(uint32_t id, const Address& address) {
  const auto [listener, added] = listeners_.try_emplace(id, poller_, id, address);
  if (!added) fail(EEXIST);
  return listener->second.port();
}

size_t Loop::turn(std::span<Event> events, std::span<uint8_t> received) {
  inbox_.reset(events, received);
  if (poller_.round_over()) {
    // Ids are recycled only between rounds, or a closed socket's readiness could be applied to its successor.
    ids_.recycle();
    poller_.start_round(false);
  }
  while (!poller_.round_over() && inbox_.has_room()) {
    const auto [source, id, flags] = poller_.next();
    switch (source) {
      case Source::kSocket:
        sockets_.serve(id, flags, inbox_);
        break;
      case Source::kListener:
        accept(id);
        break;
      case Source::kAlarm:
        poller_.silence();
        break;
      case Source::kNothing:
        break;
    }
  }
  io_threads_ ? io_threads_->report(inbox_) : sockets_.report(inbox_);
  for (const uint32_t id : inbox_.closed()) ids_.retire(id);
  return inbox_.count();
}

void Loop::accept(uint32_t listener_id) {
  const auto listener = listeners_.find(listener_id);
  if (listener == listeners_.end()) return;
  try {
    Address peer;
    for (int count = 0; count < kMaxAcceptsPerTurn && inbox_.has_room(); count++) {
      Descriptor descriptor = listener->second.accept(peer);
      if (!descriptor) return;
      admit(listener_id, std::move(descriptor), peer);
    }
  } catch (const std::system_error& error) {
    inbox_.accept_failed(error.code().value());
  } catch (const std::bad_alloc&) {
    inbox_.accept_failed(ENOMEM);
  }
}

void Loop::admit(uint32_t listener_id, Descriptor descriptor, const Address& peer) {
  const std::string host = peer.host();
  const uint32_t id = ids_.take();
  try {
    if (io_threads_) {
      io_threads_->adopt(id, std::move(descriptor));
    } else {
      sockets_.adopt(id, std::move(descriptor));
    }
  } catch (...) {
    ids_.retire(id);
    throw;
  }
  inbox_.open(id, listener_id, host, peer.port());
}

}  // namespace throttr
