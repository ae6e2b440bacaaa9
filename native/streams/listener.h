#pragma once

#include <cstdint>

#include "streams/address.h"
#include "streams/descriptor.h"
#include "streams/poller.h"

namespace throttr {

// A listening socket on an epoll, and its file if it has one.
class Listener {
 public:
  // Throws std::system_error.
  Listener(Poller& poller, uint32_t id, const Address& address);
  Listener(const Listener&) = delete;
  Listener& operator=(const Listener&) = delete;
  ~Listener();

  uint16_t port() const { return address_.port(); }

  // Returns no descriptor when nobody waits. Throws std::system_error when somebody could not be accepted.
  Descriptor accept(Address& peer);

 private:
  int take(Address& peer);
  int turn_away(int error);
  void set_stalled(bool stalled);
  void remove_file();

  Poller& poller_;
  uint32_t id_;
  Address address_;
  Descriptor descriptor_;
  // The spare is given up for a moment when descriptors run out, so that a waiting peer can be accepted
  // and closed.
  Descriptor spare_;
  bool stalled_ = false;
};

}  // namespace throttr
