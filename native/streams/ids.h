#pragma once

#include <cstdint>
#include <vector>

#include "debug_assert.h"

namespace throttr {

// Hands out small socket ids. Only `take` allocates.
class Ids {
 public:
  bool any_in_use() const { return free_.size() + retired_.size() < issued_; }

  uint32_t take() {
    if (free_.empty()) {
      if (issued_ >= retired_.capacity()) {
        free_.reserve(size_t{issued_} * 2 + 64);
        retired_.reserve(size_t{issued_} * 2 + 64);
      }
      return issued_++;
    }
    const uint32_t id = free_.back();
    free_.pop_back();
    return id;
  }

  // The id is not handed out again before `recycle`.
  void retire(uint32_t id) {
    THROTTR_ASSERT(id < issued_ && any_in_use());
    THROTTR_ASSERT(retired_.size() < retired_.capacity());
    retired_.push_back(id);
  }

  void recycle() {
    THROTTR_ASSERT(free_.size() + retired_.size() <= issued_);
    free_.insert(free_.end(), retired_.begin(), retired_.end());
    retired_.clear();
  }

 private:
  uint32_t issued_ = 0;
  std::vector<uint32_t> free_;
  std::vector<uint32_t> retired_;
};

}  // namespace throttr
