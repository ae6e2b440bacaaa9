// The sliding window, which lets no span of one window hold more than the limit. Charges are counted in
// slices. A slice takes charges for a sixteenth of a window, and lapses a whole window after that.
#include <algorithm>

#include "table/algorithms/algorithms.h"
#include "table/algorithms/weigh_list.h"

namespace throttr {

namespace {

Nanos slice_life(const Rule& rule) { return rule.capped_window() + rule.capped_window() / (kMaxSlices - 1); }

// A charge may join a slice that lasts for a whole window from now.
bool joins(const Rule& rule, Nanos newest, Nanos now) { return newest - now >= rule.capped_window(); }

// The slices that a refund leaves, and what it leaves of the last one's amount.
struct Rest {
  size_t size;
  uint64_t last_amount;
};

template <typename AnyList>
Rest after_refund(const AnyList& list, size_t first, uint64_t refund) {
  size_t size = list.size();
  for (; size > first && list.amount(size - 1) <= refund; --size) refund -= list.amount(size - 1);
  return {size, size > first ? list.amount(size - 1) - refund : 0};
}

// A shorter window makes one slice of those from this one on.
template <typename AnyList>
size_t first_merged(const Rule& rule, const AnyList& list, Nanos now) {
  return list.count_until(later_by(now, rule.capped_window()) - 1);
}

}  // namespace

void weigh_sliding_window(const Rule& rule, const Record* record, Nanos now, Verdict& verdict) {
  const bool may_change = weigh_list(rule, record, now, verdict);
  if (verdict.adjusted && record != nullptr) {
    const List list = list_of(*record);
    const size_t merged = list.size() - first_merged(rule, list, now);
    if (merged > 1) verdict.kept.count -= merged - 1;
  }
  if (!may_change) return;
  State& state = verdict.change();
  if (rule.charges()) {
    state.window_ms = rule.capped_window_ms();
    state.amount += rule.cost;
    verdict.in_range = state.amount <= kMaxTotal;
    if (!joins(rule, state.own_end, now)) {
      verdict.in_range &= slice_life(rule) <= kMaxDeadline - now;
      state.own_end = later_by(now, slice_life(rule));
      state.count = std::min(state.count + 1, kMaxSlices);
    }
  } else if (record != nullptr) {
    const List list = list_of(*record);
    const size_t first = list.size() - state.count;
    const Rest rest = after_refund(list, first, rule.cost);
    state.amount -= std::min(state.amount, rule.cost);
    state.count = rest.size - first;
    state.own_end = state.count == 0 ? now : list.deadline(rest.size - 1);
  }
  verdict.after = list_standing(rule, state, now);
}

void adjust_sliding_window(const Rule& rule, MutableList& list, Nanos now) {
  const size_t first = first_merged(rule, list, now);
  if (first == list.size()) return;
  list.set_amount(first, list.sum(first, list.size()));
  list.set_deadline(first, later_by(now, rule.capped_window()));
  list.erase(first + 1, list.size());
}

void charge_sliding_window(const Rule& rule, MutableList& list, Nanos now) {
  if (rule.refund) {
    const Rest rest = after_refund(list, 0, rule.cost);
    list.erase(rest.size, list.size());
    if (rest.size != 0) list.set_amount(rest.size - 1, rest.last_amount);
  } else if (joins(rule, list.end(now), now)) {
    list.set_amount(list.size() - 1, list.amount(list.size() - 1) + rule.cost);
  } else {
    if (list.size() == kMaxSlices) {
      list.set_amount(1, list.sum(0, 2));
      list.erase(0, 1);
    }
    list.insert(now + slice_life(rule), rule.cost, 0);
  }
}

}  // namespace throttr
