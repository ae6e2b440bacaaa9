#pragma once

#include <sys/epoll.h>

#include <array>
#include <cstdint>

#include "debug_assert.h"
#include "streams/descriptor.h"

namespace throttr {

// `kNothing` needs no handling: it only ends a wait.
enum class Source : uint32_t { kSocket, kListener, kAlarm, kNothing };

struct Ready {
  Source source;
  uint32_t id;
  uint32_t flags;
};

// A level-triggered epoll, read in rounds. A round may span several turns: the kernel would report the
// same descriptors first again, so asking anew after a full turn would starve the last ones.
class Poller {
 public:
  Poller();

  int descriptor() const { return epoll_.get(); }

  // `operation` is EPOLL_CTL_ADD or EPOLL_CTL_MOD. On failure, errno says why.
  bool watch(int operation, int descriptor, Source source, uint32_t id, uint32_t flags);
  void forget(int descriptor);

  // With `block`, waits until something is ready.
  void start_round(bool block);
  // Forgets what this round says of an id, which is about to mean another descriptor.
  void drop_from_round(Source source, uint32_t id);
  bool round_over() const { return next_ == count_; }
  Ready next() {
    THROTTR_ASSERT(next_ < count_);
    const epoll_event& event = ready_[next_++];
    return {static_cast<Source>(event.data.u64 >> 32), static_cast<uint32_t>(event.data.u64), event.events};
  }

  // Keeps the epoll readable until `silence`, to ask for a turn that no socket would cause.
  void ring();
  void silence();

 private:
  Descriptor epoll_;
  Descriptor alarm_;
  bool ringing_ = false;
  size_t next_ = 0;
  size_t count_ = 0;
  // A short round keeps sockets in the order of their readiness. With all of them in one round, a client that
  // just misses it waits for nearly two, which doubles the slowest replies and gains no throughput.
  std::array<epoll_event, 24> ready_{};
};

}  // namespace throttr
