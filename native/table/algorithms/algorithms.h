#pragma once

#include "table/list.h"
#include "table/record.h"
#include "table/rule.h"

// To add an algorithm, name it in THROTTR_ALGORITHMS, write its functions in a file of this folder, and
// give it a row in `row_of`.
namespace throttr {

// An algorithm weighs a rule's cost against the state in a verdict that has been started, and changes no
// record. Blocks are not its concern. The rule's window is not zero. The record is null, or it is live and
// of the algorithm's kind.
using Weigh = void(const Rule& rule, const Record* record, Nanos now, Verdict& verdict);
// An algorithm with a list later does to the live entries what its verdict foresaw.
using EditList = void(const Rule& rule, MutableList& list, Nanos now);

Weigh weigh_fixed_window, weigh_token_bucket, weigh_sliding_window, weigh_concurrency;
EditList adjust_sliding_window, charge_sliding_window, adjust_concurrency, charge_concurrency;

struct AlgorithmRow {
  Kind kind = Kind::Free;
  Weigh* weigh = nullptr;
  EditList* adjust_list = nullptr;
  EditList* charge_list = nullptr;
};

// The switch has no default, so that -Werror=switch refuses an algorithm without a row. A number that
// names no algorithm gets a row without a function.
constexpr AlgorithmRow row_of(Algorithm algorithm) {
  switch (algorithm) {
    case Algorithm::FixedWindow:
      return {Kind::Counter, weigh_fixed_window};
    case Algorithm::TokenBucket:
      return {Kind::Bucket, weigh_token_bucket};
    case Algorithm::SlidingWindow:
      return {Kind::SlidingWindow, weigh_sliding_window, adjust_sliding_window, charge_sliding_window};
    case Algorithm::Concurrency:
      return {Kind::Concurrency, weigh_concurrency, adjust_concurrency, charge_concurrency};
  }
  return {};
}

}  // namespace throttr
