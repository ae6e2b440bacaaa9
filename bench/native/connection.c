// Sending frames and checking replies.
#include <arpa/inet.h>
#include <netinet/tcp.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/socket.h>

#include "loadgen.h"

Connection dial(void) {
  struct sockaddr_in to = {.sin_family = AF_INET,
                           .sin_port = htons(number("port", 1, 65535)),
                           .sin_addr = {htonl(INADDR_LOOPBACK)}};
  struct timeval patience = {.tv_sec = PATIENCE_MS / 1000};
  // Closing with a reset leaves no port in TIME_WAIT, which thousands of connections a round would use up.
  struct linger reset = {.l_onoff = 1, .l_linger = 0};
  int fd = socket(AF_INET, SOCK_STREAM, 0), on = 1;
  if (fd < 0) die("cannot open a socket: %m");
  setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
  setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience);
  setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &patience, sizeof patience);
  setsockopt(fd, SOL_SOCKET, SO_LINGER, &reset, sizeof reset);
  if (connect(fd, (struct sockaddr*)&to, sizeof to)) die("cannot connect: %m");
  return (Connection){.fd = fd};
}

Connection* dial_many(int count, int poller) {
  Connection* all = allocate(count, sizeof *all);
  for (Connection* each = all; each < all + count; each++) {
    *each = dial();
    struct epoll_event interest = {EPOLLIN, {.ptr = each}};
    if (epoll_ctl(poller, EPOLL_CTL_ADD, each->fd, &interest)) die("cannot watch a socket: %m");
  }
  return all;
}

int wait_ready(int poller, Connection*** ready) {
  enum { MOST = 256 };
  static Connection* connections[MOST];
  struct epoll_event events[MOST];
  int count = 0;
  // Polls before it sleeps, or the server would pay for waking it, as it does not for a remote client.
  static int max_polls = -1;
  if (max_polls < 0) max_polls = is_given("polls") ? number("polls", 0, 1e6) : 2000;
  for (int polls = 0; count == 0 && polls < max_polls; polls++) count = epoll_wait(poller, events, MOST, 0);
  if (count == 0) count = epoll_wait(poller, events, MOST, PATIENCE_MS);
  if (count == 0) die("the server stopped answering");
  for (int i = 0; i < count; i++) connections[i] = events[i].data.ptr;
  *ready = connections;
  return count;
}

void send_bytes(Connection* connection, const char* bytes, size_t size) {
  for (size_t sent = 0; sent < size;) {
    ssize_t count = send(connection->fd, bytes + sent, size - sent, MSG_NOSIGNAL);
    if (count < 0) die("cannot send: %m");
    sent += count;
  }
}

void send_keys(Connection* connection, Frame* frame, uint64_t first, long count) {
  static char out[MAX_DEPTH * MAX_FRAME];
  if (!frame) die("the workload has no frame for this mode");
  char* end = out;
  for (long i = 0; i < count; i++) end = frame(end, first + i);
  connection->waiting += count;
  connection->sent_at = now();
  send_bytes(connection, out, end - out);
}

size_t receive_bytes(Connection* connection, char* into, size_t room) {
  ssize_t size = recv(connection->fd, into, room, 0);
  if (size == 0) die("the server closed a connection");
  if (size < 0) die("cannot receive: %m");
  return size;
}

void receive_replies(Connection* connection, Bytes pattern) {
  static char in[1 << 16];
  size_t size = receive_bytes(connection, in, sizeof in), at = connection->matched;
  bool in_digits = connection->in_digits;
  long waiting = connection->waiting;
  // Byte by byte, checking a long reply would cost more than serving it.
  bool at_once = pattern.size > 64 && !memchr(pattern.at, '#', pattern.size);
  for (size_t i = 0; i < size; i++) {
    if (at_once && at == 0 && size - i >= pattern.size && !memcmp(in + i, pattern.at, pattern.size)) {
      i += pattern.size - 1;
      waiting--;
      continue;
    }
    char byte = in[i], wanted = pattern.at[at];
    if (wanted == '#') {
      bool had_digits = in_digits;
      in_digits = byte >= '0' && byte <= '9';
      if (in_digits) continue;
      wanted = had_digits ? pattern.at[++at] : '0';
    }
    if (byte != wanted && wanted != '?') die("wrong reply: unexpected byte 0x%02x", (unsigned char)byte);
    if (++at < pattern.size) continue;
    at = 0;
    waiting--;
  }
  if (waiting < (at > 0 || in_digits)) die("wrong reply: more replies than requests");
  if (connection->replies && !connection->releasing) {
    memcpy(connection->replies + connection->replies_size, in, size);
    connection->replies_size += size;
  }
  connection->matched = at;
  connection->in_digits = in_digits;
  connection->waiting = waiting;
}

void exchange_keys(Connection* connection, Exchange exchange, long keys) {
  for (long key = 0; key < keys; key += MAX_DEPTH) {
    send_keys(connection, exchange.frame, key, keys - key < MAX_DEPTH ? keys - key : MAX_DEPTH);
    while (connection->waiting) receive_replies(connection, exchange.reply);
  }
}
