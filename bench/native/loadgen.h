// What the modes of the load generator share.
#pragma once
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { KEY_BYTES = 16, MAX_DEPTH = 1024, MAX_FRAME = 1024, PATIENCE_MS = 20000 };

typedef struct {
  const char* at;
  size_t size;
} Bytes;
#define BYTES(literal) \
  { literal, sizeof(literal) - 1 }

// Writes a frame of at most MAX_FRAME bytes about a key, and returns its end.
typedef char* Frame(char* out, uint64_t key);

// A reply is a pattern: '#' is one or more digits, '?' is any byte, and every other byte is itself.
// A pattern must not end in '#'.
typedef struct {
  Frame* frame;
  Bytes reply;
} Exchange;

// Writes a frame that gives back what a request took, from that request's key and reply.
typedef char* Release(char* out, uint64_t key, const char* reply);

typedef struct {
  const char* name;
  Exchange create;   // Makes a key that lasts at least an hour.
  Exchange refill;   // Gives an existing key its whole quota back.
  Exchange request;  // What is measured.
  // If there is a release, one follows each request, and is measured too. The request's reply must have no
  // '#'.
  Release* release;
  Bytes released;
  Exchange subscribe, publish;
  Bytes event;
} Workload;

typedef struct {
  int fd;
  long waiting;    // Replies still due.
  size_t matched;  // How far into its pattern the current reply is.
  bool in_digits;
  double sent_at;
  // For a workload with a release: the keys of the last requests, and as much of their replies as has come.
  uint64_t* keys;
  char* replies;
  size_t replies_size;
  bool releasing;
} Connection;

static inline uint64_t random_below(uint64_t* state, uint64_t end) {
  *state = *state * 6364136223846793005u + 1442695040888963407u;
  return (*state >> 32) * end >> 32;
}

// loadgen.c
_Noreturn void die(const char* format, ...) __attribute__((format(printf, 1, 2)));
bool is_given(const char* name);
const char* text(const char* name);
double number(const char* name, double least, double most);
const Workload* chosen_workload(void);
void* allocate(size_t count, size_t size);

// workloads.c
const Workload* find_workload(const char* name);
char* put_key(char* out, uint64_t key);

// meters.c
double now(void);
void rest(double seconds);
double server_cpu_seconds(void);
double main_thread_cpu_seconds(void);
double server_rss_bytes(void);

// connection.c
Connection dial(void);
Connection* dial_many(int count, int poller);
void send_bytes(Connection* connection, const char* bytes, size_t size);
void send_keys(Connection* connection, Frame* frame, uint64_t first, long count);
size_t receive_bytes(Connection* connection, char* into, size_t room);
void receive_replies(Connection* connection, Bytes pattern);
void exchange_keys(Connection* connection, Exchange exchange, long keys);
int wait_ready(int poller, Connection*** ready);

// The modes. Each prints one line of JSON.
void create(void), refill(void), load(void), fan_out(void), idle(void);
void watch_quiet(void), watch_growth(void), watch_list(void), watch_stats(void), watch_expiry(void);
