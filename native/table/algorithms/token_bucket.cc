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
#include <algorithm>

#include "table/algorithms/algorithms.h"

namespace throttr {

namespace {

using Ticks = unsigned __int128;

// A longer window is taken for this one, which is 285 years, so that a token fits in 63 bits.
constexpr uint64_t kMaxWindowMs = 9'000'000'000'000;

}  // namespace

Verdict weigh_token_bucket(const Rule& rule, const Record* record, Nanos now) {
  const uint64_t token = duration(std::min(rule.window_ms, kMaxWindowMs), kMilliseconds);
  const Nanos until_full = record != nullptr ? record->deadline - now : 0;
  // A rule with a higher limit may have left an amount of a nanosecond or more in this rule's ticks.
  const Ticks debt =
      record != nullptr ? Ticks{until_full} * rule.limit - std::min(record->amount, rule.limit - 1) : 0;
  const auto ceil_nanos = [&](Ticks ticks) { return divide_up(ticks, rule.limit); };
  const auto standing = [&](Ticks owed, Nanos span) {
    const auto taken = divide_up(owed, token);
    return Standing{taken < rule.burst ? rule.burst - static_cast<uint64_t>(taken) : 0, ceil_ms(span)};
  };
  const Standing before = standing(debt, until_full);
  if (!rule.refund && rule.cost > before.remaining) {
    if (rule.cost > rule.burst) return Verdict::deny(before, kNeverMs);
    const Ticks wait = debt - Ticks{rule.burst - rule.cost} * token;
    return Verdict::deny(before, ceil_ms(static_cast<Nanos>(ceil_nanos(wait))));
  }
  const Ticks change = Ticks{rule.cost} * token;
  const Ticks owed = rule.refund ? debt - std::min(debt, change) : debt + change;
  const auto span = ceil_nanos(owed);
  if (span > kMaxDeadline - now) return Verdict::out_of_range(before);
  return Verdict::allow(before, standing(owed, static_cast<Nanos>(span)),
                        static_cast<uint64_t>(span * rule.limit - owed), now + static_cast<Nanos>(span));
}

}  // namespace throttr
