#include "streams/listener.h"

#include <netinet/tcp.h>
#include <sys/eventfd.h>
#include <sys/stat.h>

namespace throttr {

namespace {

// The kernel lowers this to net.core.somaxconn.
constexpr int kListenBacklog = 65535;
constexpr int kKeepAliveSeconds = 60;
// The probe settings are libuv's, so that both kinds of streams give up on a silent peer alike.
constexpr int kProbeSeconds = 1;
constexpr int kProbes = 10;

void set_option(int descriptor, int level, int name, int value) {
  checked(setsockopt(descriptor, level, name, &value, sizeof(value)));
}

// Accepted sockets inherit these, which saves the calls for each connection.
void set_tcp_options(int descriptor, int family) {
  set_option(descriptor, SOL_SOCKET, SO_REUSEADDR, 1);
  set_option(descriptor, SOL_SOCKET, SO_KEEPALIVE, 1);
  set_option(descriptor, IPPROTO_TCP, TCP_KEEPIDLE, kKeepAliveSeconds);
  set_option(descriptor, IPPROTO_TCP, TCP_KEEPINTVL, kProbeSeconds);
  set_option(descriptor, IPPROTO_TCP, TCP_KEEPCNT, kProbes);
  set_option(descriptor, IPPROTO_TCP, TCP_NODELAY, 1);
  if (family == AF_INET6) set_option(descriptor, IPPROTO_IPV6, IPV6_V6ONLY, 0);
}

Descriptor open_spare() { return Descriptor(eventfd(0, EFD_CLOEXEC)); }

}  // namespace

Listener::Listener(Poller& poller, uint32_t id, const Address& address)
    : poller_(poller),
      id_(id),
      address_(address),
      descriptor_(checked(socket(address.family(), SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0))),
      spare_(open_spare()) {
  const int descriptor = descriptor_.get();
  if (address.family() == AF_UNIX) {
    // Linux gives the file that `bind` creates the mode of the socket.
    checked(fchmod(descriptor, S_IRUSR | S_IWUSR));
  } else {
    set_tcp_options(descriptor, address.family());
  }
  checked(bind(descriptor, &address.any, address.size));
  if (listen(descriptor, kListenBacklog) != 0 ||
      getsockname(descriptor, &address_.any, &address_.size) != 0 ||
      !poller_.watch(EPOLL_CTL_ADD, descriptor, Source::kListener, id_, EPOLLIN)) {
    const int error = errno;
    remove_file();
    fail(error);
  }
}

Listener::~Listener() {
  poller_.forget(descriptor_.get());
  remove_file();
}

Descriptor Listener::accept(Address& peer) {
  if (!spare_) spare_ = open_spare();
  Descriptor accepted(take(peer));
  const int error = accepted ? 0 : errno;
  if (error == 0 || error == EAGAIN || error == EINTR || error == ECONNABORTED) {
    set_stalled(false);
    return accepted;
  }
  const int remaining = turn_away(error);
  set_stalled(remaining != 0 && remaining != EAGAIN);
  // The kernel reports a lack of descriptors before it looks whether anybody waits.
  if (remaining == EAGAIN) return {};
  fail(error);
}

int Listener::take(Address& peer) {
  peer.size = sizeof(peer.storage);
  return accept4(descriptor_.get(), &peer.any, &peer.size, SOCK_NONBLOCK | SOCK_CLOEXEC);
}

// Closes the connection that `error` kept from being accepted. Returns 0, or why that failed too.
int Listener::turn_away(int error) {
  if ((error != EMFILE && error != ENFILE) || !spare_) return error;
  spare_.reset();
  Address peer;
  Descriptor refused(take(peer));
  const int remaining = refused ? 0 : errno;
  refused.reset();
  spare_ = open_spare();
  return remaining;
}

// A connection that can be neither accepted nor turned away keeps the listener readable. Edge-triggered,
// it is tried again when the next one arrives instead of in every turn.
void Listener::set_stalled(bool stalled) {
  if (std::exchange(stalled_, stalled) == stalled) return;
  poller_.watch(EPOLL_CTL_MOD, descriptor_.get(), Source::kListener, id_,
                stalled ? EPOLLIN | EPOLLET : EPOLLIN);
}

void Listener::remove_file() {
  if (address_.family() == AF_UNIX) unlink(address_.local.sun_path);
}

}  // namespace throttr
