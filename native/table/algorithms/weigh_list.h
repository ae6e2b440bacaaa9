#pragma once

#include <algorithm>

#include "table/rule.h"

// The arithmetic that the sliding window and concurrency share.
namespace throttr {

inline Standing list_standing(const Rule& rule, const State& state, Nanos now) {
  return {rule.limit - std::min(state.amount, rule.limit), ceil_ms(state.own_end - now)};
}

// Adopts a shorter window and weighs the cost. Returns whether there is a change left to work out.
inline bool weigh_list(const Rule& rule, const Record* record, Nanos now, Verdict& verdict) {
  State& state = verdict.kept;
  if (state.is_live(now) && rule.adjusts() && rule.capped_window_ms() < state.window_ms) {
    state.window_ms = rule.capped_window_ms();
    state.own_end = std::min(state.own_end, later_by(now, rule.capped_window()));
    verdict.adjusted = true;
  }
  verdict.before = verdict.after = list_standing(rule, state, now);
  if (!rule.charges()) return rule.refund && state.is_live(now);
  if (rule.cost <= verdict.before.remaining) return true;
  verdict.retry_ms = kNeverMs;
  if (rule.cost <= rule.limit && record != nullptr) {
    const List list = list_of(*record);
    const Nanos free_at = list.time_to_free(list.size() - state.count, state.amount + rule.cost - rule.limit);
    verdict.retry_ms = ceil_ms(std::min(free_at, state.own_end) - now);
  }
  return rule.force;
}

}  // namespace throttr
