#pragma once

#include <sys/epoll.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <cerrno>
#include <cstdint>
#include <span>

// The calls made for every request. In a process with threads, libc wraps each in the bookkeeping of a
// cancellation point, and nothing here is ever cancelled. Sanitizers only see what goes through libc.
namespace throttr::direct {

#if defined(__SANITIZE_ADDRESS__) || defined(__SANITIZE_THREAD__)
inline constexpr bool kThroughLibc = true;
#else
inline constexpr bool kThroughLibc = false;
#endif

// The processor mispredicts every return that crosses a system call, so on x86-64 the call is made in place.
[[gnu::always_inline]] inline long transfer(long call, long descriptor, void* bytes, size_t size,
                                            long flags) {
#if defined(__x86_64__)
  asm volatile("mov %[flags], %%r10; xor %%r8d, %%r8d; xor %%r9d, %%r9d; syscall"
               : "+a"(call)
               : "D"(descriptor), "S"(bytes), "d"(size), [flags] "ri"(flags)
               : "rcx", "r8", "r9", "r10", "r11", "cc", "memory");
  if (call >= 0) return call;
  errno = static_cast<int>(-call);
  return -1;
#else
  return syscall(call, descriptor, bytes, size, flags, nullptr, 0L);
#endif
}

inline ssize_t receive(int descriptor, std::span<uint8_t> space) {
  if constexpr (kThroughLibc) return recv(descriptor, space.data(), space.size(), 0);
  return transfer(SYS_recvfrom, descriptor, space.data(), space.size(), 0);
}

inline ssize_t send(int descriptor, const iovec& part) {
  if constexpr (kThroughLibc) return ::send(descriptor, part.iov_base, part.iov_len, MSG_NOSIGNAL);
  return transfer(SYS_sendto, descriptor, part.iov_base, part.iov_len, MSG_NOSIGNAL);
}

inline long wait(int epoll, std::span<epoll_event> ready, int timeout) {
  if constexpr (kThroughLibc) return epoll_wait(epoll, ready.data(), static_cast<int>(ready.size()), timeout);
  // arm64 has no plain epoll_wait.
  return syscall(SYS_epoll_pwait, long{epoll}, ready.data(), ready.size(), long{timeout}, nullptr, 0L);
}

}  // namespace throttr::direct
