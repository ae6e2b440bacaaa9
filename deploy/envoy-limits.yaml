# The limits that envoy.yaml asks about:
#   throttr-native --grpc-port 8081 --envoy-config deploy/envoy-limits.yaml
domain: site
descriptors:
  # Each address has a counter of its own.
  - key: remote_address
    rate_limit: { unit: minute, requests_per_unit: 100 }
  - key: area
    value: login
    descriptors:
      - key: remote_address
        rate_limit: { unit: minute, requests_per_unit: 5 }
