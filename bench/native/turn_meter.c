// A library to preload into a Node server. It meters the CPU time that the main thread uses between two polls
// of its event loop, in the file that TURN_METER names. Time in which the thread did not run is not counted,
// so the machine's other work hardly shows.
#include <dlfcn.h>
#include <fcntl.h>
#include <stdint.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <sys/mman.h>
#include <time.h>

enum { LONG_TURN_NANOS = 2000000 };

typedef struct {
  uint64_t longest_nanos, turns, long_turns;
} Figures;

static typeof(epoll_pwait)* real_poll;
// Only the main thread has it.
static __thread volatile Figures* figures;

__attribute__((constructor)) static void open_meter(void) {
  real_poll = dlsym(RTLD_NEXT, "epoll_pwait");
  const char* path = getenv("TURN_METER");
  if (!path) return;
  figures = mmap(NULL, sizeof *figures, PROT_READ | PROT_WRITE, MAP_SHARED, open(path, O_RDWR), 0);
  if (figures == MAP_FAILED) abort();
}

static uint64_t thread_nanos(void) {
  struct timespec time;
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
  return time.tv_sec * 1000000000ULL + time.tv_nsec;
}

int epoll_pwait(int poller, struct epoll_event* events, int most, int timeout, const sigset_t* signals) {
  static uint64_t began;
  if (!figures) return real_poll(poller, events, most, timeout, signals);
  const uint64_t used = thread_nanos() - began;
  if (used > figures->longest_nanos) figures->longest_nanos = used;
  figures->turns++;
  figures->long_turns += used > LONG_TURN_NANOS;
  const int count = real_poll(poller, events, most, timeout, signals);
  began = thread_nanos();
  return count;
}
