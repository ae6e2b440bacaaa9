// The fixed window counter. The first charge opens a window, which grants `limit` until it ends. The
// record is a plain counter, whose amount is what is left. Its state remembers the limit that this was
// left of, so what was spent stays spent under another rule.
#include <algorithm>

#include "table/algorithms/algorithms.h"

namespace throttr {

namespace {

// A limit and an overdraft together may pass 64 bits.
using Spent = unsigned __int128;

uint64_t left_of(uint64_t limit, Spent spent) {
  return spent < limit ? limit - static_cast<uint64_t>(spent) : 0;
}

Nanos window_end(const Rule& rule, Nanos now) {
  return later_by(now, duration(rule.window_ms, kMilliseconds));
}

bool adjust(const Rule& rule, State& state, Nanos now) {
  if (!state.has_rule()) {
    state.limit = rule.limit;
    state.amount = std::min(state.amount, rule.limit);
  } else if (rule.window_ms < state.window_ms) {
    state.own_end = std::min(state.own_end, window_end(rule, now));
  } else {
    return false;
  }
  state.window_ms = rule.window_ms;
  return true;
}

}  // namespace

void weigh_fixed_window(const Rule& rule, const Record* /*record*/, Nanos now, Verdict& verdict) {
  State& state = verdict.kept;
  const bool live = state.is_live(now);
  verdict.adjusted = live && rule.adjusts() && adjust(rule, state, now);
  // The counter may hold more than its limit, if INSERT or UPDATE gave it that.
  const uint64_t granted = state.has_rule() ? state.limit : rule.limit;
  Spent spent = live ? Spent{left_of(granted, state.amount)} + (state.amount == 0 ? state.overdraft : 0) : 0;
  const Nanos end = live ? state.own_end : window_end(rule, now);
  const uint64_t end_ms = ceil_ms(end - now);
  const auto standing = [&] { return Standing{left_of(rule.limit, spent), spent == 0 ? 0 : end_ms}; };
  verdict.before = verdict.after = standing();

  if (rule.charges()) {
    if (rule.cost > verdict.before.remaining) {
      verdict.retry_ms = rule.cost > rule.limit ? kNeverMs : end_ms;
      if (!rule.force) return;
    }
    spent += rule.cost;
  } else if (rule.refund && live && (state.has_rule() || rule.limit != 0)) {
    spent -= std::min<Spent>(spent, rule.cost);
  } else {
    return;
  }
  State& charged = verdict.change();
  if (rule.charges()) {
    if (!live || !state.has_rule()) charged.window_ms = rule.window_ms;
    charged.limit = rule.limit;
    charged.own_end = end;
  }
  const uint64_t limit = rule.charges() ? rule.limit : granted;
  const Spent overdraft = spent > limit ? spent - limit : 0;
  charged.amount = left_of(limit, spent);
  charged.overdraft = static_cast<uint64_t>(overdraft);
  verdict.in_range = rule.refund || overdraft <= kMaxTotal;
  verdict.after = standing();
}

}  // namespace throttr
