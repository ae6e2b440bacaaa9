#pragma once

#include <algorithm>
#include <cstdint>
#include <span>
#include <string_view>
#include <vector>

#include "debug_assert.h"

namespace throttr {

// What an event's two numbers mean is told in src/streams/inbox.ts.
enum class EventKind : uint32_t { kData, kOpen, kEnd, kDrain, kClose, kAcceptFailed };

struct Event {
  EventKind kind;
  uint32_t id;
  uint32_t first;
  uint32_t second;
};

inline constexpr size_t kReadSize = 64 * 1024;
inline constexpr size_t kMaxEvents = 4096;

// The events of one turn and the bytes that they refer to, written into the caller's memory.
class Inbox {
 public:
  Inbox() { closed_.reserve(kMaxEvents); }

  void reset(std::span<Event> events, std::span<uint8_t> bytes) {
    events_ = events.first(std::min(events.size(), kMaxEvents));
    bytes_ = bytes.first(std::min<size_t>(bytes.size(), INT32_MAX));
    count_ = 0;
    used_ = 0;
    closed_.clear();
  }

  size_t count() const { return count_; }
  std::span<const Event> events() const { return events_.first(count_); }
  std::span<const uint8_t> bytes() const { return bytes_.first(used_); }
  std::span<const uint32_t> closed() const { return closed_; }

  // Whether one more event without bytes fits.
  bool has_slot() const { return count_ < events_.size(); }
  // Whether one more event of any kind fits.
  bool has_room() const { return has_slot() && bytes_.size() - used_ >= kReadSize; }

  // Returns the space for the bytes of the next `data` event.
  std::span<uint8_t> space() const { return bytes_.subspan(used_, kReadSize); }

  void data(uint32_t id, uint32_t size) {
    THROTTR_ASSERT(has_room() && size > 0 && size <= kReadSize);
    add({EventKind::kData, id, used_, used_ + size});
    used_ += size;
  }

  void open(uint32_t id, uint32_t listener, std::string_view address, uint16_t port) {
    THROTTR_ASSERT(has_room() && address.size() <= UINT8_MAX);
    add({EventKind::kOpen, id, listener, used_});
    bytes_[used_++] = static_cast<uint8_t>(port);
    bytes_[used_++] = static_cast<uint8_t>(port >> 8);
    bytes_[used_++] = static_cast<uint8_t>(address.size());
    for (const char letter : address) bytes_[used_++] = static_cast<uint8_t>(letter);
  }

  void end(uint32_t id) { add({EventKind::kEnd, id, 0, 0}); }

  void drain(uint32_t id, uint64_t buffered) {
    add({EventKind::kDrain, id, static_cast<uint32_t>(buffered), static_cast<uint32_t>(buffered >> 32)});
  }

  void close(uint32_t id) {
    add({EventKind::kClose, id, 0, 0});
    closed_.push_back(id);
  }

  void accept_failed(int error) { add({EventKind::kAcceptFailed, 0, static_cast<uint32_t>(error), 0}); }

 private:
  void add(const Event& event) {
    THROTTR_ASSERT(has_slot());
    events_[count_++] = event;
  }

  std::span<Event> events_;
  std::span<uint8_t> bytes_;
  size_t count_ = 0;
  uint32_t used_ = 0;
  // The closed ids are kept apart from the events, because the caller can overwrite those.
  std::vector<uint32_t> closed_;
};

}  // namespace throttr
