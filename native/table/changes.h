#pragma once

#include <cstdint>
#include <vector>

#include "table/record.h"

namespace throttr {

// The keys whose records have changed since a journal last asked, each of them once.
class Changes {
 public:
  // If there is no memory for the key, the changes are no longer `whole`.
  void note(Bytes key, uint64_t hash) noexcept;

  // A change of TTL has the journal write a value that no request brought. Returns whether there is room
  // for one more such value, which there always is for the first.
  bool admit_value(size_t size);

  template <typename Visit>
  void for_each(Visit visit) const {
    for (const Noted& noted : noted_) visit(key_of(noted), noted.hash);
  }

  [[nodiscard]] bool whole() const { return whole_; }
  void clear();

 private:
  struct Noted {
    uint64_t hash;
    size_t key_at;
    uint32_t key_size;
    uint32_t slot;
  };

  [[nodiscard]] Bytes key_of(const Noted& noted) const {
    return Bytes{keys_}.subspan(noted.key_at, noted.key_size);
  }
  // Returns the slot that has the key, or else the empty one where it belongs.
  [[nodiscard]] uint32_t slot_of(Bytes key, uint64_t hash) const;
  void grow();

  std::vector<Noted> noted_;
  std::vector<uint8_t> keys_;
  // This is an open-addressed set. A slot holds a place in `noted_` plus one, or 0.
  std::vector<uint32_t> slots_;
  size_t admitted_bytes_ = 0;
  bool whole_ = true;
};

}  // namespace throttr
