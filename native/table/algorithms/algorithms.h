#pragma once

#include "table/record.h"
#include "table/rule.h"

// To add an algorithm, name it in THROTTR_ALGORITHMS, write its function in a file of this folder, and
// give it a row in `row_of`.
namespace throttr {

// An algorithm weighs a rule's cost against the key's record, and changes nothing. The rule's limit and
// window are not zero. The record is null, or it is live and of the algorithm's kind.
using Weigh = Verdict(const Rule& rule, const Record* record, Nanos now);

Verdict weigh_fixed_window(const Rule& rule, const Record* record, Nanos now);
Verdict weigh_token_bucket(const Rule& rule, const Record* record, Nanos now);

struct AlgorithmRow {
  Kind kind;
  Weigh* weigh;
};

// The switch has no default, so that -Werror=switch refuses an algorithm without a row. A number that
// names no algorithm gets a row without a function.
constexpr AlgorithmRow row_of(Algorithm algorithm) {
  switch (algorithm) {
    case Algorithm::FixedWindow:
      return {Kind::Counter, weigh_fixed_window};
    case Algorithm::TokenBucket:
      return {Kind::Bucket, weigh_token_bucket};
  }
  return {Kind::Free, nullptr};
}

}  // namespace throttr
