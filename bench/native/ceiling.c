// The least that an epoll server can do: one recv and one send for each ready socket, and a fixed reply for
// each whole request. Requests are all one size, so it does not even look at them.
//
//   ceiling PORT REQUEST_BYTES [REPLY]     the reply is the status byte 1 unless it is given
#include <arpa/inet.h>
#include <errno.h>
#include <netinet/tcp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/socket.h>
#include <unistd.h>

enum { MAX_SOCKETS = 1 << 16, MAX_EVENTS = 1024, READ_SIZE = 1 << 16, LULL_POLLS = 1000 };

static char in[READ_SIZE];
// For each descriptor, the bytes received of a request that is not yet whole.
static unsigned partial[MAX_SOCKETS];

static void check(int result, const char* what) {
  if (result >= 0) return;
  perror(what);
  exit(1);
}

static void watch(int poller, int fd) {
  struct epoll_event interest = {EPOLLIN, {.fd = fd}};
  check(epoll_ctl(poller, EPOLL_CTL_ADD, fd, &interest), "epoll_ctl");
}

static void accept_all(int poller, int listener) {
  for (int fd; (fd = accept(listener, NULL, NULL)) >= 0;) {
    if (fd >= MAX_SOCKETS) {
      close(fd);
      continue;
    }
    partial[fd] = 0;
    watch(poller, fd);
  }
}

// Returns how many requests are now whole.
static unsigned receive(int fd, unsigned request_size) {
  ssize_t size = recv(fd, in, sizeof in, MSG_DONTWAIT);
  if (size <= 0) {
    if (size == 0 || errno != EAGAIN) close(fd);
    return 0;
  }
  unsigned bytes = partial[fd] + size;
  partial[fd] = bytes % request_size;
  return bytes / request_size;
}

int main(int argc, char** argv) {
  int request_size = argc == 3 || argc == 4 ? atoi(argv[2]) : 0, on = 1;
  if (request_size < 1) {
    fputs("usage: ceiling PORT REQUEST_BYTES [REPLY]\n", stderr);
    return 1;
  }
  const char* reply = argc == 4 ? argv[3] : "\x01";
  size_t reply_size = strlen(reply), max_replies = READ_SIZE / request_size + 1;
  char* replies = malloc(max_replies * reply_size);
  check(replies ? 0 : -1, "malloc");
  for (size_t i = 0; i < max_replies; i++) memcpy(replies + i * reply_size, reply, reply_size);
  struct sockaddr_in address = {
      .sin_family = AF_INET, .sin_port = htons(atoi(argv[1])), .sin_addr = {htonl(INADDR_LOOPBACK)}};
  int listener = socket(AF_INET, SOCK_STREAM | SOCK_NONBLOCK, 0), poller = epoll_create1(0);
  // Accepted sockets inherit it.
  check(setsockopt(listener, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on), "setsockopt");
  check(bind(listener, (struct sockaddr*)&address, sizeof address), "bind");
  check(listen(listener, SOMAXCONN), "listen");
  watch(poller, listener);
  for (int empty_polls = 0;;) {
    struct epoll_event events[MAX_EVENTS];
    // Waking it would cost the load generator more than a request does, so it sleeps only after a lull.
    int count = epoll_wait(poller, events, MAX_EVENTS, empty_polls < LULL_POLLS ? 0 : -1);
    empty_polls = count > 0 ? 0 : empty_polls + 1;
    // All reads and then all writes, which is quicker than answering each socket at once.
    unsigned requests[MAX_EVENTS];
    for (int i = 0; i < count; i++) {
      if (events[i].data.fd == listener) accept_all(poller, listener);
      requests[i] = events[i].data.fd == listener ? 0 : receive(events[i].data.fd, request_size);
    }
    for (int i = 0; i < count; i++) {
      if (requests[i]) send(events[i].data.fd, replies, requests[i] * reply_size, MSG_NOSIGNAL);
    }
  }
}
