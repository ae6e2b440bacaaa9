#include "table/heap.h"

#include <bit>
#include <new>

#include "debug_assert.h"
#include "table/poison.h"

namespace throttr {

namespace {

// Slots go up in steps of 8 bytes to this size, and then in eight steps for each doubling.
constexpr size_t kMaxFineSlotSize = 256;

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
  if (size_class.open_grades == 0) {
    const uint32_t added = add_page(stride);
    size_class.slots += pages_[added].capacity;
    open_page(added);
  }
  // Filling the fullest pages first lets the thin ones drain.
  const uint32_t number =
      size_class.first_open[static_cast<uint32_t>(std::bit_width(size_class.open_grades)) - 1];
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
  if (++page.live == page.grade_to) {
    close_page(number);
    if (page.live < page.capacity) open_page(number);
  }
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
  if (is_large(page.stride)) {
    large_pool_.give_back({page.base, page.stride});
    release(number);
    return;
  }

  Record* record = at(handle);
  record->mark_free();
  record->amount = page.first_free;
  // The head stays readable, for the free list and the sweep.
  poison(record + 1, page.stride - sizeof(Record));
  page.first_free = slot_of(handle);
  // A page that is closed though it has room is being emptied, and stays closed.
  const bool was_full = page.live-- == page.capacity;
  if (was_full || (page.open && page.live < page.grade_from)) {
    close_page(number);
    open_page(number);
  }
  --classes_[class_of(page.stride)].live;
}

size_t Heap::growth_bytes(size_t record_size) const {
  if (is_large(record_size)) return record_size;
  const size_t stride = slot_size(record_size);
  return classes_[class_of(stride)].open_grades == 0 ? page_size(stride) : 0;
}

std::optional<uint32_t> Heap::page_to_empty() const {
  std::optional<uint32_t> thinnest;
  for (const SizeClass& size_class : classes_) {
    if (size_class.open_grades == 0) continue;
    const uint32_t number =
        size_class.first_open[static_cast<uint32_t>(std::countr_zero(size_class.open_grades))];
    if (size_class.slots - size_class.live < pages_[number].capacity + size_class.live / 8) continue;
    if (!thinnest || pages_[number].grade < pages_[*thinnest].grade) thinnest = number;
  }
  return thinnest;
}

void Heap::release_if_empty(uint32_t number) {
  const Page& page = pages_[number];
  if (page.base == nullptr || page.live > 0) return;
  close_page(number);
  classes_[class_of(page.stride)].slots -= page.capacity;
  pool_for(page.stride).give_back(page.base);
  // The links go back to malloc, which might keep the memory.
  if (page.links) discard({reinterpret_cast<uint8_t*>(page.links.get()), page.capacity * sizeof(Links)});
  release(number);
}

uint32_t Heap::add_page(size_t stride) {
  if (first_unused_ == kNone) {
    if (pages_.size() == kMaxPages) throw std::bad_alloc();
    due_.reserve(pages_.size() + 1);
    pages_.emplace_back();
    first_unused_ = page_count() - 1;
  }
  const uint32_t number = first_unused_;
  Page& page = pages_[number];
  THROTTR_ASSERT(page.base == nullptr && page.live == 0);
  if (links_size_ != 0) page.links = std::make_unique_for_overwrite<Links[]>(page_size(stride) / stride + 1);
  if (is_large(stride)) {
    page.base = large_pool_.take(stride);
    page.capacity = 1;
  } else {
    page.base = pool_for(stride).take();
    poison(page.base, page_size(stride));
    page.capacity = static_cast<uint32_t>(page_size(stride) / stride);
  }
  static_assert(kSmallPageSize / kMinSlotSize <= 1U << kSlotBits);
  static_assert(kPageSize / kCacheLineBytes <= 1U << kSlotBits);
  page.stride = stride;
  first_unused_ = page.next;
  return number;
}

void Heap::open_page(uint32_t number) {
  Page& page = pages_[number];
  THROTTR_ASSERT(!page.open && page.live < page.capacity);
  const uint32_t grade = page.live * kGrades / page.capacity;
  page.grade = static_cast<uint8_t>(grade);
  page.grade_from = (grade * page.capacity + kGrades - 1) / kGrades;
  page.grade_to = ((grade + 1) * page.capacity + kGrades - 1) / kGrades;
  SizeClass& size_class = classes_[class_of(page.stride)];
  page.open = true;
  page.previous = kNone;
  page.next = (size_class.open_grades >> grade & 1U) == 0 ? kNone : size_class.first_open[grade];
  if (page.next != kNone) pages_[page.next].previous = number;
  size_class.first_open[grade] = number;
  size_class.open_grades |= 1U << grade;
}

void Heap::close_page(uint32_t number) {
  Page& page = pages_[number];
  if (!page.open) return;
  page.open = false;
  if (page.next != kNone) pages_[page.next].previous = page.previous;
  if (page.previous != kNone) {
    pages_[page.previous].next = page.next;
    return;
  }
  SizeClass& size_class = classes_[class_of(page.stride)];
  size_class.first_open[page.grade] = page.next;
  if (page.next == kNone) size_class.open_grades &= ~(1U << page.grade);
}

void Heap::release(uint32_t number) noexcept {
  due_.set(number, kNever);
  pages_[number] = Page{};
  pages_[number].next = first_unused_;
  first_unused_ = number;
}

}  // namespace throttr
