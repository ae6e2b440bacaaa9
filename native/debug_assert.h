#pragma once

#include <array>
#include <cstdio>
#include <cstdlib>

#if defined(__SANITIZE_ADDRESS__) || defined(__SANITIZE_THREAD__)
#include <sanitizer/common_interface_defs.h>
#endif

namespace throttr {

// CMakeLists.txt defines THROTTR_ASSERTIONS. binding.gyp, which builds what users run, does not.
#ifdef THROTTR_ASSERTIONS
inline constexpr bool kAssertions = true;
#else
inline constexpr bool kAssertions = false;
#endif

[[noreturn]] inline void assertion_failed(const char* condition, const char* file, int line) {
  std::array<char, 512> message{};
  // scripts/sanitizer.mjs looks for these words in the binary.
  static_cast<void>(std::snprintf(message.data(), message.size(), "%s:%d: Debug assertion failed: %s", file,
                                  line, condition));
#if defined(__SANITIZE_ADDRESS__) || defined(__SANITIZE_THREAD__)
  // The sanitizer's report fails the run even if nobody reads this process's stderr or exit code.
  __sanitizer_report_error_summary(message.data());
  __sanitizer_print_stack_trace();
#else
  static_cast<void>(std::fprintf(stderr, "%s\n", message.data()));
#endif
  std::abort();
}

}  // namespace throttr

// States an invariant that no input can break. Every build compiles the condition, but only one with
// assertions evaluates it, so it must have no side effect.
#define THROTTR_ASSERT(condition)                  \
  (!::throttr::kAssertions || (condition) ? void() \
                                          : ::throttr::assertion_failed(#condition, __FILE__, __LINE__))
