#pragma once

#include <cstdint>
#include <exception>
#include <future>
#include <span>

namespace throttr {

// Takes one page fault at a time on another thread. Clearing a huge page can take 5 to 10 ms in a virtual
// machine.
class Prefault {
 public:
  // Writes a zero to this byte, which nothing else may use before `wait_if_in`.
  void start(uint8_t* byte) noexcept {
    try {
      done_ = std::async(std::launch::async, [byte] { *byte = 0; });
      byte_ = byte;
    } catch (const std::exception&) {
      // With no thread to be had, the page's first user takes the fault.
      return;
    }
  }

  void wait_if_in(std::span<const uint8_t> memory) {
    if (done_.valid() && byte_ >= memory.data() && byte_ <= &memory.back()) done_.get();
  }

 private:
  const uint8_t* byte_ = nullptr;
  std::future<void> done_;
};

}  // namespace throttr
