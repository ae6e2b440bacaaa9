// The fixed window counter. The first charge opens a window, which grants `limit` until it ends. The
// record is a plain counter: its amount is what is left, and its deadline is the end of the window.
#include <algorithm>

#include "table/algorithms/algorithms.h"

namespace throttr {

Verdict weigh_fixed_window(const Rule& rule, const Record* record, Nanos now) {
  // The counter may hold more than the limit, if INSERT or a rule with a higher limit made it.
  const uint64_t left = record != nullptr ? std::min(record->amount, rule.limit) : rule.limit;
  const Nanos deadline =
      record != nullptr ? record->deadline : later_by(now, duration(rule.window_ms, kMilliseconds));
  const uint64_t end_ms = ceil_ms(deadline - now);
  const auto standing = [&](uint64_t remaining) {
    return Standing{remaining, remaining == rule.limit ? 0 : end_ms};
  };
  if (!rule.refund && rule.cost > left) {
    return Verdict::deny(standing(left), rule.cost > rule.limit ? kNeverMs : end_ms);
  }
  const uint64_t amount = rule.refund ? left + std::min(rule.cost, rule.limit - left) : left - rule.cost;
  return Verdict::allow(standing(left), standing(amount), amount, deadline);
}

}  // namespace throttr
