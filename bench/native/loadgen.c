// Closed-loop load on a loopback server. Every reply is checked, and the first wrong one ends the program.
//
//   loadgen MODE port=PORT pid=SERVER_PID workload=NAME [name=value ...]
#include "loadgen.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static const struct {
  const char* name;
  void (*run)(void);
} MODES[] = {
    {"create", create},              // keys
    {"refill", refill},              // keys
    {"load", load},                  // keys connections depth seconds limit
    {"fan-out", fan_out},            // subscribers depth seconds
    {"idle", idle},                  // connections settle seconds
    {"watch-quiet", watch_quiet},    // seconds
    {"watch-growth", watch_growth},  // keys
    {"watch-list", watch_list},      // keys
    {"watch-stats", watch_stats},    // keys
    {"watch-expiry", watch_expiry},  // keys lead settle
};

static char** arguments;

void die(const char* format, ...) {
  va_list values;
  va_start(values, format);
  vfprintf(stderr, format, values);
  va_end(values);
  fputc('\n', stderr);
  exit(1);
}

static const char* find(const char* name) {
  size_t size = strlen(name);
  for (char** each = arguments; *each; each++) {
    if (!strncmp(*each, name, size) && (*each)[size] == '=') return *each + size + 1;
  }
  return NULL;
}

bool is_given(const char* name) { return find(name); }

const char* text(const char* name) {
  if (!is_given(name)) die("%s= is missing", name);
  return find(name);
}

double number(const char* name, double least, double most) {
  char* end;
  const char* given = text(name);
  double value = strtod(given, &end);
  if (end == given || *end || !(value >= least && value <= most)) {
    die("%s must be from %g to %g", name, least, most);
  }
  return value;
}

const Workload* chosen_workload(void) { return find_workload(text("workload")); }

void* allocate(size_t count, size_t size) {
  void* memory = calloc(count, size);
  if (!memory) die("out of memory");
  return memory;
}

int main(int argc, char** argv) {
  if (argc < 2) die("usage: loadgen MODE port=PORT pid=SERVER_PID workload=NAME [name=value ...]");
  arguments = argv + 2;
  for (size_t i = 0; i < sizeof MODES / sizeof *MODES; i++) {
    if (strcmp(argv[1], MODES[i].name)) continue;
    MODES[i].run();
    return 0;
  }
  die("there is no mode %s", argv[1]);
}
