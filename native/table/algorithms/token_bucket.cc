// The token bucket, computed as GCRA: the Generic Cell Rate Algorithm, in its virtual scheduling form.
// The TypeScript and Lua versions follow the arithmetic that is given here.
//
// The bucket holds `burst` tokens and gains `limit` of them in each window. GCRA stores no count of tokens
// and needs no refill. It stores the theoretical arrival time (TAT), at which the bucket is full again.
//
// One token takes window / limit to come back, which GCRA calls the emission interval. That is seldom a
// whole number of nanoseconds, so time is counted in ticks of 1/limit of a nanosecond, and nothing is ever
// rounded away. In ticks, and in 128 bits:
//
//   token     = the window in nanoseconds
//   debt      = TAT - now, or 0 without a record
//   remaining = max(0, burst - ceil(debt / token))
//
//   A cost of at most `remaining` is allowed:  owed = debt + cost * token
//   A refund is always allowed:                owed = max(0, debt - cost * token)
//   Any other cost is denied. It can be retried after debt - (burst - cost) * token, or never if it is
//   more than `burst`.
//
// The record's deadline is the new TAT, rounded up to a nanosecond, so a full bucket expires by itself.
// Its amount is the ticks that this rounding added:
//
//   deadline = now + ceil(owed / limit)
//   amount   = (deadline - now) * limit - owed
//
// The next decision recovers its debt as (deadline - now) * limit - amount. The reset time is the time to
// the deadline. Reset and retry times are reported in milliseconds, rounded up.
//
// The state remembers the rate that these ticks belong to. Under another rate, the same tokens are owed:
//
//   converted = ceil(debt * new token / old token)
//
// A rule with a maximum delay also allows a cost whose tokens come back within that time.
#include <algorithm>

#include "table/algorithms/algorithms.h"

namespace throttr {

namespace {

using Ticks = unsigned __int128;

constexpr Ticks kMaxTicks = ~Ticks{0};

// Most debts fit in 64 bits, where dividing takes one instruction.
Ticks ceil_div(Ticks dividend, uint64_t divisor) {
  if (dividend <= UINT64_MAX) return divide_up(static_cast<uint64_t>(dividend), divisor);
  return divide_up(dividend, divisor);
}

Ticks saturating_add(Ticks a, Ticks b) { return a + std::min(b, kMaxTicks - a); }

// Returns (ticks * to + bias) / from, which saturates, though the product may need 191 bits.
Ticks scale(Ticks ticks, uint64_t from, uint64_t to, uint64_t bias) {
  if (from == to) return ticks;
  Ticks whole = 0;
  if (__builtin_mul_overflow(ticks / from, Ticks{to}, &whole)) return kMaxTicks;
  return saturating_add(whole, (ticks % from * to + bias) / from);
}

struct Rate {
  Rate(uint64_t per_window, uint64_t any_window_ms)
      : limit(per_window), window_ms(std::min(any_window_ms, kMaxWindowMs)) {}

  [[nodiscard]] uint64_t token() const { return window_ms * kUnitLength[kMilliseconds]; }
  [[nodiscard]] bool is_faster_than(const Rate& other) const {
    return Ticks{limit} * other.window_ms > Ticks{other.limit} * window_ms;
  }
  [[nodiscard]] Ticks convert(Ticks debt, const Rate& from) const {
    return scale(debt, from.token(), token(), from.token() - 1);
  }

  uint64_t limit;
  uint64_t window_ms;
};

void set_rate(State& state, const Rate& rate) {
  state.limit = rate.limit;
  state.window_ms = rate.window_ms;
}

// Returns false if the debt would last past the last deadline.
bool set_debt(State& state, Ticks debt, const Rate& rate, Nanos now) {
  const Ticks span = ceil_div(debt, rate.limit);
  if (span > kMaxDeadline - now) return false;
  state.amount = static_cast<uint64_t>(span * rate.limit - debt);
  state.own_end = now + static_cast<Nanos>(span);
  return true;
}

}  // namespace

void weigh_token_bucket(const Rule& rule, const Record* /*record*/, Nanos now, Verdict& verdict) {
  State& state = verdict.kept;
  const bool live = state.is_live(now);
  const bool has_rate = live && state.has_rule();
  const Rate asked(rule.limit, rule.window_ms);
  Rate rate = has_rate ? Rate(state.limit, state.window_ms) : asked;
  if (rate.limit == 0) {
    verdict.before = verdict.after = {0, ceil_ms(state.own_end - now)};
    if (rule.charges()) verdict.retry_ms = kNeverMs;
    return;
  }
  // A record without a rule may have an amount of a nanosecond or more in this rule's ticks.
  Ticks debt = live ? Ticks{state.own_end - now} * rate.limit - std::min(state.amount, rate.limit - 1) : 0;
  if (live && rule.adjusts() && (!has_rate || asked.is_faster_than(rate))) {
    debt = asked.convert(debt, rate);
    rate = asked;
    set_rate(state, rate);
    set_debt(state, debt, rate, now);
    verdict.adjusted = true;
  }
  const auto standing = [&](Ticks taken, Nanos end) {
    const bool any = rule.limit != 0 && taken < rule.burst;
    return Standing{any ? rule.burst - static_cast<uint64_t>(taken) : 0, ceil_ms(end - now)};
  };
  verdict.before = verdict.after = standing(ceil_div(debt, rate.token()), state.own_end);
  if (rule.only_looks() || (rule.refund && !live)) return;

  const Rate next = rule.adjusts() ? asked : rate;
  const Ticks converted = next.convert(debt, rate);
  if (rule.charges()) {
    if (rule.limit == 0 || rule.cost > rule.burst) {
      verdict.retry_ms = kNeverMs;
    } else if (const Ticks at_once = Ticks{rule.burst - rule.cost} * next.token(); converted > at_once) {
      const Ticks bound = at_once + Ticks{duration(rule.max_delay_ms, kMilliseconds)} * next.limit;
      if (converted <= bound) {
        verdict.delay_ms = ceil_ms(static_cast<Nanos>(ceil_div(converted - at_once, next.limit)));
      } else {
        const Ticks wait = debt - scale(bound, next.token(), rate.token(), 0);
        verdict.retry_ms = ceil_ms(static_cast<Nanos>(ceil_div(wait, rate.limit)));
      }
    }
    if (!verdict.fits() && !rule.force) return;
  }
  const Ticks change = Ticks{rule.cost} * next.token();
  const Ticks owed = rule.refund ? debt - std::min(debt, change) : saturating_add(converted, change);
  const Ticks taken = ceil_div(owed, next.token());
  State& charged = verdict.change();
  if (rule.charges()) set_rate(charged, next);
  const bool may_overdraw = rule.charges() && (rule.force || verdict.delay_ms != 0);
  verdict.in_range = set_debt(charged, owed, next, now) && !(may_overdraw && taken > kMaxTotal);
  verdict.after = standing(taken, charged.own_end);
}

}  // namespace throttr
