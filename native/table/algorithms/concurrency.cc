// The concurrency limit. Each charge is a hold with a lease, which lapses a window later unless it is
// released or renewed first (see leases.cc).
#include <algorithm>

#include "table/algorithms/algorithms.h"
#include "table/algorithms/weigh_list.h"

namespace throttr {

void weigh_concurrency(const Rule& rule, const Record* record, Nanos now, Verdict& verdict) {
  THROTTR_ASSERT(!rule.refund && !rule.force && rule.limit <= kMaxHolds);
  if (!weigh_list(rule, record, now, verdict)) return;
  State& state = verdict.change();
  state.window_ms = rule.capped_window_ms();
  state.amount += rule.cost;
  state.own_end = std::max(state.own_end, later_by(now, rule.capped_window()));
  ++state.count;
  verdict.in_range = rule.capped_window() <= kMaxDeadline - now;
  verdict.after = list_standing(rule, state, now);
}

void adjust_concurrency(const Rule& rule, MutableList& list, Nanos now) {
  const Nanos last = later_by(now, rule.capped_window());
  for (size_t i = list.count_until(last); i < list.size(); ++i) list.set_deadline(i, last);
}

void charge_concurrency(const Rule& rule, MutableList& list, Nanos now) {
  list.insert(now + rule.capped_window(), rule.cost, rule.lease);
}

}  // namespace throttr
