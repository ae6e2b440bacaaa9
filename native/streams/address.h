#pragma once

#include <netinet/in.h>
#include <sys/socket.h>
#include <sys/un.h>

#include <cstdint>
#include <string>

namespace throttr {

// An IPv4, IPv6 or Unix socket address.
// NOLINTNEXTLINE(cppcoreguidelines-pro-type-member-init): `storage` covers the whole union
struct Address {
  // Both throw std::system_error for what is not an address. `host` may end in %scope.
  static Address of_host(const std::string& host, uint16_t port);
  static Address of_path(const std::string& path);

  int family() const { return any.sa_family; }
  // The host is empty for a Unix address. An IPv4 address mapped into IPv6 is written as IPv4.
  std::string host() const;
  uint16_t port() const;

  union {
    sockaddr_storage storage{};
    sockaddr any;
    sockaddr_in v4;
    sockaddr_in6 v6;
    sockaddr_un local;
  };
  socklen_t size = sizeof(storage);
};

}  // namespace throttr
