// The modes that measure rates and costs.
#include <stdio.h>
#include <stdlib.h>
#include <sys/epoll.h>

#include "loadgen.h"

enum { MAX_SAMPLES = 1 << 24 };

static void for_every_key(Exchange exchange) {
  Connection connection = dial();
  double start = now();
  exchange_keys(&connection, exchange, number("keys", 1, 1e9));
  printf("{\"seconds\":%f}\n", now() - start);
}

void create(void) { for_every_key(chosen_workload()->create); }

void refill(void) { for_every_key(chosen_workload()->refill); }

static uint64_t random_state;
static char pipeline[MAX_DEPTH * MAX_FRAME];

static void send_pipeline(Connection* connection, const char* end, int depth) {
  connection->waiting = depth;
  connection->sent_at = now();
  send_bytes(connection, pipeline, end - pipeline);
}

static void send_random(Connection* connection, Frame* frame, int depth, uint64_t keys) {
  char* end = pipeline;
  for (int i = 0; i < depth; i++) {
    uint64_t key = random_below(&random_state, keys);
    if (connection->keys) connection->keys[i] = key;
    end = frame(end, key);
  }
  connection->releasing = false;
  send_pipeline(connection, end, depth);
}

static void send_releases(Connection* connection, const Workload* workload, int depth) {
  char* end = pipeline;
  for (int i = 0; i < depth; i++)
    end = workload->release(end, connection->keys[i], connection->replies + i * workload->request.reply.size);
  connection->replies_size = 0;
  connection->releasing = true;
  send_pipeline(connection, end, depth);
}

// Makes an untimed request, so that accepting the connection is not counted.
static void warm_up(Connection* connection, const Workload* workload, int depth) {
  if (workload->release) {
    connection->keys = allocate(depth, sizeof *connection->keys);
    connection->replies = allocate(depth, workload->request.reply.size);
  }
  exchange_keys(connection, workload->request, 1);
  if (!workload->release) return;
  send_releases(connection, workload, 1);
  while (connection->waiting) receive_replies(connection, workload->released);
}

static int ascending(const void* a, const void* b) {
  return (*(const float*)a > *(const float*)b) - (*(const float*)a < *(const float*)b);
}

// Each connection sends `depth` requests and waits for all their replies. A latency is that whole wait.
// It stops early after about `limit` requests, so that no counter runs out.
void load(void) {
  const Workload* workload = chosen_workload();
  Exchange request = workload->request;
  int count = number("connections", 1, 10000), depth = number("depth", 1, MAX_DEPTH);
  long keys = number("keys", 1, 1e9), limit = number("limit", 1, 1e18), done = 0, sampled = 0;
  double seconds = number("seconds", 0, 600);
  int poller = epoll_create1(0);
  Connection *all = dial_many(count, poller), **ready;
  float* samples = allocate(MAX_SAMPLES, sizeof *samples);

  for (int i = 0; i < count; i++) warm_up(all + i, workload, depth);

  // A fixed seed would have every round visit the keys that the last one left in the cache.
  random_state = now() * 1e9;
  // The kernel brings a CPU clock up to date when the thread sleeps, and otherwise only at each tick.
  rest(0.002);
  double main_cpu = main_thread_cpu_seconds(), cpu = server_cpu_seconds(), start = now();
  for (int i = 0; i < count; i++) send_random(all + i, request.frame, depth, keys);
  for (int busy = count; busy > 0;) {
    for (int i = 0, events = wait_ready(poller, &ready); i < events; i++) {
      receive_replies(ready[i], ready[i]->releasing ? workload->released : request.reply);
      if (ready[i]->waiting) continue;
      double time = now();
      done += depth;
      if (sampled < MAX_SAMPLES) samples[sampled++] = (time - ready[i]->sent_at) * 1e6;
      if (workload->release && !ready[i]->releasing) {
        send_releases(ready[i], workload, depth);
      } else if (time - start < seconds && done < limit) {
        send_random(ready[i], request.frame, depth, keys);
      } else {
        busy--;
      }
    }
  }
  double elapsed = now() - start;
  rest(0.002);
  cpu = server_cpu_seconds() - cpu;
  main_cpu = main_thread_cpu_seconds() - main_cpu;
  qsort(samples, sampled, sizeof *samples, ascending);
  printf("{\"requests\":%ld,\"perSecond\":%.0f,", done, done / elapsed);
  printf("\"cpuNs\":%.1f,\"mainCpuNs\":%.1f,", cpu * 1e9 / done, main_cpu * 1e9 / done);
  printf("\"busy\":%.3f,", cpu / elapsed);
  printf("\"p50Us\":%.1f,\"p99Us\":%.1f}\n", samples[sampled / 2], samples[sampled * 99 / 100]);
}

// One publisher sends `depth` messages, and the next ones when every subscriber has received them all.
void fan_out(void) {
  const Workload* workload = chosen_workload();
  int count = number("subscribers", 1, 10000), depth = number("depth", 1, MAX_DEPTH);
  double seconds = number("seconds", 0, 600);
  int poller = epoll_create1(0);
  Connection *subscribers = dial_many(count, poller), publisher = dial(), **ready;
  for (int i = 0; i < count; i++) exchange_keys(subscribers + i, workload->subscribe, 1);

  long deliveries = 0;
  double cpu = server_cpu_seconds(), start = now();
  do {
    for (int i = 0; i < count; i++) subscribers[i].waiting = depth;
    send_keys(&publisher, workload->publish.frame, 0, depth);
    for (int behind = count; behind > 0;) {
      for (int i = 0, events = wait_ready(poller, &ready); i < events; i++) {
        receive_replies(ready[i], workload->event);
        behind -= !ready[i]->waiting;
      }
    }
    while (publisher.waiting) receive_replies(&publisher, workload->publish.reply);
    deliveries += (long)count * depth;
  } while (now() - start < seconds);
  double elapsed = now() - start;
  printf("{\"perSecond\":%.0f,\"cpuNs\":%.1f}\n", deliveries / elapsed,
         (server_cpu_seconds() - cpu) * 1e9 / deliveries);
}

// Each connection makes one request and falls silent. A last request on each shows that none was dropped.
void idle(void) {
  Exchange request = chosen_workload()->request;
  int count = number("connections", 1, 20000);
  Connection* all = allocate(count, sizeof *all);
  double rss = server_rss_bytes();
  for (int i = 0; i < count; i++) {
    all[i] = dial();
    exchange_keys(all + i, request, 1);
  }
  rest(number("settle", 0, 600));
  double cpu = server_cpu_seconds(), start = now();
  rest(number("seconds", 0, 600));
  double busy = (server_cpu_seconds() - cpu) / (now() - start), growth = server_rss_bytes() - rss;
  for (int i = 0; i < count; i++) exchange_keys(all + i, request, 1);
  printf("{\"bytesEach\":%.0f,\"busy\":%f}\n", growth / count, busy);
}
