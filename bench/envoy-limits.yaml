# No run reaches this limit, so every call is allowed and charged.
domain: site
descriptors:
  - key: remote_address
    rate_limit: { unit: hour, requests_per_unit: 1000000000 }
