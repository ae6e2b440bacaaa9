#pragma once

#include <cstdint>

#include "table/operation.h"
#include "table/time.h"

namespace throttr {

// The retry time of a cost that the rule can never allow.
inline constexpr uint64_t kNeverMs = UINT64_MAX;

// The arguments of one rule of a LIMIT.
struct Rule {
  explicit Rule(const Operation& operation)
      : algorithm(operation.algorithm()),
        limit(operation.limit()),
        window_ms(operation.window_ms()),
        burst(operation.burst() == 0 ? operation.limit() : operation.burst()),
        refund(operation.cost() < 0),
        cost(refund ? -static_cast<uint64_t>(operation.cost()) : static_cast<uint64_t>(operation.cost())) {}

  [[nodiscard]] bool charges() const { return cost != 0 && !refund; }
  [[nodiscard]] bool only_looks() const { return cost == 0; }

  Algorithm algorithm;
  uint64_t limit;
  uint64_t window_ms;
  uint64_t burst;
  // A refund gives `cost` back, and is always allowed.
  bool refund;
  uint64_t cost;
};

// How much of an allowance is left, and how long it takes to be whole again.
struct Standing {
  uint64_t remaining;
  uint64_t reset_ms;
};

// An algorithm's answer to one rule.
struct Verdict {
  static Verdict allow(Standing before, Standing after, uint64_t amount, Nanos deadline) {
    return {0, before, after, amount, deadline};
  }
  static Verdict deny(Standing before, uint64_t retry_ms) { return {retry_ms, before, {}, 0, 0}; }
  // The rule allows the cost, but the record would need a deadline that the clock does not reach.
  static Verdict out_of_range(Standing before) { return {0, before, {}, 0, kNever}; }

  [[nodiscard]] bool allowed() const { return retry_ms == 0; }
  [[nodiscard]] bool in_range() const { return deadline != kNever; }

  uint64_t retry_ms;
  Standing before;
  // If the cost is allowed, these are the standing and the record's fields once it is charged.
  Standing after;
  uint64_t amount;
  Nanos deadline;
};

}  // namespace throttr
