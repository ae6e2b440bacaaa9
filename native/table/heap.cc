#include "table/heap.h"

#include <bit>
#include <new>

#include "debug_assert.h"
#include "table/poison.h"

namespace throttr {

namespace {

// Slots go up in steps of 8 bytes to this size, and then in eight steps for each doubling.
constexpr size_t kMaxFineSlotSize = 256;
constexpr size_t kMinSlotSize = 64;

int step_bits(size_t size) {
  return size <= kMaxFineSlotSize ? 3 : static_cast<int>(std::bit_width(size - 1)) - 4;
}

}  // namespace

size_t Heap::slot_size(size_t record_size) {
  if (is_large(record_size)) return record_size;
  const size_t step = size_t{1} << step_bits(record_size);
  return std::max(kMinSlotSize, (record_size + step - 1) & ~(step - 1));
}

size_t Heap::class_of(size_t stride) {
  const int bits = step_bits(stride);
  return (stride >> bits) + (stride <= kMaxFineSlotSize ? 0 : 8 * static_cast<size_t>(bits - 2));
}

Handle Heap::allocate(size_t record_size) {
  const size_t stride = slot_size(record_size);
  if (is_large(stride)) {
    const uint32_t number = add_page(stride);
    pages_[number].live = pages_[number].reached = 1;
    bytes_used_ += stride + links_size_;
    return handle(number, 0);
  }

  SizeClass& size_class = classes_[class_of(stride)];
  if (size_class.first_open == kNone) {
    const uint32_t added = add_page(stride);
    size_class.slots += pages_[added].capacity;
    open_page(added);
  }
  const uint32_t number = size_class.first_open;
  Page& page = pages_[number];
  THROTTR_ASSERT(page.open && page.stride == stride && page.live < page.capacity);
  uint32_t slot = page.first_free;
  if (slot == kNone) {
    THROTTR_ASSERT(page.reached == page.live);
    slot = page.reached++;
  } else {
    THROTTR_ASSERT(at(handle(number, slot))->kind() == Kind::Free);
    page.first_free = static_cast<uint32_t>(at(handle(number, slot))->amount);
  }
  if (++page.live == page.capacity) close_page(number);
  ++size_class.live;
  bytes_used_ += stride + links_size_;
  unpoison(at(handle(number, slot)), record_size);
  return handle(number, slot);
}

void Heap::free(Handle handle) noexcept {
  const uint32_t number = page_of(handle);
  Page& page = pages_[number];
  THROTTR_ASSERT(page.live > 0 && bytes_used_ >= page.stride + links_size_);
  bytes_used_ -= page.stride + links_size_;
  if (page.large) {
    release(number);
    return;
  }

  Record* record = at(handle);
  record->mark_free();
  record->amount = page.first_free;
  // The head stays readable, for the free list and the sweep.
  poison(record + 1, page.stride - sizeof(Record));
  page.first_free = slot_of(handle);
  if (page.live-- == page.capacity) open_page(number);
  --classes_[class_of(page.stride)].live;
  // Releasing the page is left to the sweep, or a key that comes and goes would make two system calls
  // each time.
  if (page.live == 0 || worth_emptying(number)) visit_by(handle, 0);
}

void Heap::pass_over(uint32_t page, Nanos due) {
  pages_[page].due = due;
  earliest_due_ = std::min(earliest_due_, due);
}

bool Heap::worth_emptying(uint32_t number) const {
  const Page& page = pages_[number];
  if (page.large || page.live == 0 || page.live > page.capacity / 4 * 3) return false;
  const SizeClass& size_class = classes_[class_of(page.stride)];
  return size_class.slots - size_class.live >= page.capacity + size_class.live / 4;
}

void Heap::release_if_empty(uint32_t number) {
  const Page& page = pages_[number];
  if (page.base == nullptr || page.live > 0) return;
  close_page(number);
  classes_[class_of(page.stride)].slots -= page.capacity;
  pool_.give_back(page.base);
  release(number);
}

uint32_t Heap::add_page(size_t stride) {
  if (first_unused_ == kNone) {
    if (pages_.size() == kMaxPages) throw std::bad_alloc();
    pages_.emplace_back();
    first_unused_ = page_count() - 1;
  }
  const uint32_t number = first_unused_;
  Page& page = pages_[number];
  THROTTR_ASSERT(page.base == nullptr && page.live == 0);
  if (links_size_ != 0) page.links = std::make_unique_for_overwrite<Links[]>(kPageSize / stride + 1);
  if (is_large(stride)) {
    page.large = std::make_unique_for_overwrite<uint8_t[]>(stride);
    page.base = page.large.get();
    page.capacity = 1;
  } else {
    page.base = pool_.take();
    poison(page.base, kPageSize);
    page.capacity = static_cast<uint32_t>(kPageSize / stride);
  }
  static_assert(kPageSize / kMinSlotSize <= 1U << kSlotBits);
  page.stride = stride;
  first_unused_ = page.next;
  return number;
}

void Heap::open_page(uint32_t number) {
  Page& page = pages_[number];
  uint32_t& first = classes_[class_of(page.stride)].first_open;
  THROTTR_ASSERT(!page.open && page.live < page.capacity);
  page.open = true;
  page.previous = kNone;
  page.next = first;
  if (first != kNone) pages_[first].previous = number;
  first = number;
}

void Heap::close_page(uint32_t number) {
  Page& page = pages_[number];
  if (!page.open) return;
  page.open = false;
  if (page.next != kNone) pages_[page.next].previous = page.previous;
  (page.previous == kNone ? classes_[class_of(page.stride)].first_open : pages_[page.previous].next) =
      page.next;
}

void Heap::release(uint32_t number) noexcept {
  pages_[number] = Page{};
  pages_[number].next = first_unused_;
  first_unused_ = number;
}

}  // namespace throttr
