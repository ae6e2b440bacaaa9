#pragma once

#include <algorithm>
#include <cstdint>

#include "table/operation.h"
#include "table/state.h"
#include "table/time.h"

namespace throttr {

// The retry time of a cost that the rule can never allow.
inline constexpr uint64_t kNeverMs = UINT64_MAX;
// Buckets and lists take a longer window for this one, which is 285 years, so that it fits in 63 bits.
inline constexpr uint64_t kMaxWindowMs = 9'000'000'000'000;

// The arguments of one rule of a LIMIT.
struct Rule {
  static Rule of(const Operation& operation, const Operation* terms, bool force) {
    const auto cost = static_cast<uint64_t>(operation.cost());
    return {.algorithm = operation.algorithm(),
            .force = force,
            .refund = operation.cost() < 0,
            .cost = operation.cost() < 0 ? -cost : cost,
            .limit = operation.limit(),
            .window_ms = operation.window_ms(),
            .burst = operation.burst() == 0 ? operation.limit() : operation.burst(),
            .block_ms = terms != nullptr ? terms->block_ms() : 0,
            .max_delay_ms = terms != nullptr ? terms->max_delay_ms() : 0,
            .lease = terms != nullptr ? terms->lease() : 0};
  }

  [[nodiscard]] bool charges() const { return cost != 0 && !refund; }
  [[nodiscard]] bool only_looks() const { return cost == 0; }
  // Whether a live record adapts to this rule before the cost is weighed, even if it is then denied.
  [[nodiscard]] bool adjusts() const { return charges() && limit != 0; }
  [[nodiscard]] uint64_t capped_window_ms() const { return std::min(window_ms, kMaxWindowMs); }
  [[nodiscard]] Nanos capped_window() const { return capped_window_ms() * kUnitLength[kMilliseconds]; }

  Algorithm algorithm;
  bool force;
  // A refund gives `cost` back, and is always allowed.
  bool refund;
  uint64_t cost;
  uint64_t limit;
  uint64_t window_ms;
  uint64_t burst;
  uint64_t block_ms;
  uint64_t max_delay_ms;
  uint64_t lease;
};

// How much of an allowance is left, and how long it takes to be whole again.
struct Standing {
  uint64_t remaining;
  uint64_t reset_ms;
};

// An algorithm's answer to one rule.
struct Verdict {
  void start(const Record* record, Nanos now) {
    kept = State::of(record, now);
    retry_ms = delay_ms = 0;
    adjusted = changes = false;
    in_range = true;
  }

  // Notes that the cost changes the record, and returns the state to apply it to.
  State& change() {
    changes = true;
    return charged = kept;
  }

  [[nodiscard]] bool fits() const { return retry_ms == 0; }

  // These are the state and the standing if nothing is charged. `adjusted` says whether the record differs.
  State kept;
  Standing before;
  // These hold once the cost is charged, if it fits or is forced. `charged` is set only if `changes`.
  State charged;
  Standing after;
  uint64_t retry_ms;
  uint64_t delay_ms;
  bool adjusted;
  bool changes;
  // This is false if the charge would need a total or a deadline that a record cannot hold.
  bool in_range;
};

}  // namespace throttr
