#pragma once

#include <algorithm>
#include <bit>
#include <cstdint>
#include <vector>

#include "table/time.h"

namespace throttr {

// Keeps a time for each page, and knows which is earliest. It is a tournament tree, whose second half holds
// the pages' times, and in which every other node holds the earlier time of its two children.
class DueQueue {
 public:
  // Throws std::bad_alloc.
  void reserve(size_t pages) {
    if (pages <= leaves_) return;
    const size_t leaves = std::bit_ceil(pages);
    std::vector<Nanos> tree(2 * leaves, kNever);
    for (size_t page = 0; page < leaves_; ++page) tree[leaves + page] = tree_[leaves_ + page];
    tree_ = std::move(tree);
    leaves_ = leaves;
    for (size_t node = leaves - 1; node > 0; --node) replay(node);
  }

  [[nodiscard]] Nanos of(uint32_t page) const { return tree_[leaves_ + page]; }
  [[nodiscard]] Nanos earliest() const { return tree_[1]; }

  [[nodiscard]] uint32_t earliest_page() const {
    size_t node = 1;
    while (node < leaves_) node = 2 * node + (tree_[2 * node] == tree_[node] ? 0 : 1);
    return static_cast<uint32_t>(node - leaves_);
  }

  // Does nothing if the page's time is earlier already.
  void bring_forward(uint32_t page, Nanos time) {
    for (size_t node = leaves_ + page; node > 0 && time < tree_[node]; node /= 2) tree_[node] = time;
  }

  void set(uint32_t page, Nanos time) {
    tree_[leaves_ + page] = time;
    for (size_t node = (leaves_ + page) / 2; node > 0; node /= 2) replay(node);
  }

 private:
  void replay(size_t node) { tree_[node] = std::min(tree_[2 * node], tree_[2 * node + 1]); }

  size_t leaves_ = 1;
  std::vector<Nanos> tree_ = std::vector<Nanos>(2, kNever);
};

}  // namespace throttr
