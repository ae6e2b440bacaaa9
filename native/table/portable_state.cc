#include "table/portable_state.h"

#include <algorithm>
#include <cstddef>
#include <cstring>

#include "debug_assert.h"
#include "table/state.h"

namespace throttr {

namespace {

// A list's entries follow, each with the time from its deadline to the record's in place of its deadline.
struct StateHead {
  uint64_t window_ms = 0;
  uint64_t limit = 0;
  // A state without entries ends here if the rest is as below.
  uint64_t overdraft = 0;
  Nanos own_before = 0;
  Nanos block_before = kNoBlock;

  [[nodiscard]] bool is_just_a_rule() const {
    return overdraft == 0 && own_before == 0 && block_before == kNoBlock;
  }
};

constexpr size_t kRuleSize = offsetof(StateHead, overdraft);

StateHead head_of(const Extension& from) {
  return {from.window_ms, from.limit, from.overdraft, from.own_before, from.block_before};
}

StateHead head_of(Bytes state) {
  StateHead head;
  std::memcpy(static_cast<void*>(&head), state.data(), std::min(state.size(), sizeof head));
  return head;
}

List entries_of(Kind kind, Bytes state) {
  const Bytes entries = state.subspan(std::min(state.size(), sizeof(StateHead)));
  return {kind, entries.data(), entries.size() / entry_size(kind)};
}

}  // namespace

size_t portable_size(const Record& record) {
  if (record.form() == Form::Plain) return 0;
  const Extension extension = Extension::of(record);
  if (extension.count == 0 && head_of(extension).is_just_a_rule()) return kRuleSize;
  return sizeof(StateHead) + extension.count * entry_size(record.kind());
}

void write_portable(const Record& record, std::span<uint8_t> out) {
  THROTTR_ASSERT(out.size() == portable_size(record));
  const StateHead head = head_of(Extension::of(record));
  std::memcpy(out.data(), &head, std::min(out.size(), sizeof head));
  if (out.size() <= sizeof head) return;
  const List list = list_of(record);
  MutableList written(record.kind(), &out[sizeof head], 0);
  for (size_t i = 0; i < list.size(); ++i) written.insert(list.deadline(i), list.amount(i), list.lease(i));
  for (size_t i = 0; i < list.size(); ++i) written.set_deadline(i, record.deadline - list.deadline(i));
}

bool is_portable_state(Kind kind, Bytes state) {
  if (state.empty()) return !holds_list(kind);
  const List entries = entries_of(kind, state);
  if (state.size() != kRuleSize && state.size() != sizeof(StateHead) + entries.size() * entry_size(kind))
    return false;
  const StateHead head = head_of(state);
  if (entries.size() > max_entries(kind) || head.window_ms == 0) return false;
  if (kind == Kind::Bucket && head.limit == 0) return false;
  uint64_t room = max_total(kind);
  for (size_t i = 0; i < entries.size(); ++i) {
    if (entries.amount(i) == 0 || entries.amount(i) > room) return false;
    if (i > 0 && entries.deadline(i) > entries.deadline(i - 1)) return false;
    room -= entries.amount(i);
  }
  return true;
}

size_t extension_size_for(Kind kind, Bytes state) {
  if (state.empty()) return 0;
  const StateHead head = head_of(state);
  const List entries = entries_of(kind, state);
  const bool needs_no_list =
      !holds_list(kind) || (kind == Kind::SlidingWindow && entries.size() == 1 && entries.deadline(0) == 0);
  if (needs_no_list && head.is_just_a_rule() && Record::packs(head.limit, head.window_ms)) return 0;
  // A table that was full must fit again, so a list gets no room to grow.
  return Extension::size_for(kind, entries.size());
}

void read_portable(Record& record, Bytes state, Nanos deadline) {
  const StateHead head = head_of(state);
  const List entries = entries_of(record.kind(), state);
  record.deadline = deadline;
  if (holds_list(record.kind())) record.amount = entries.sum(0, entries.size());
  if (record.form() == Form::Extended) {
    Extension{.count = static_cast<uint32_t>(entries.size()),
              .window_ms = head.window_ms,
              .own_before = head.own_before,
              .block_before = head.block_before,
              .limit = head.limit,
              .overdraft = head.overdraft}
        .write_to(record);
    MutableList list = edit_list(record, 0);
    for (size_t i = 0; i < entries.size(); ++i)
      list.insert(earlier_by(deadline, entries.deadline(i)), entries.amount(i), entries.lease(i));
  } else {
    record.pack(holds_list(record.kind()) ? 0 : head.limit, head.window_ms);
  }
  assert_state(record);
}

}  // namespace throttr
