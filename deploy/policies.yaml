# A sample policy file. docs/policy-file.md describes every field.
#   throttr-native check deploy/policies.yaml
#   throttr-native --policies deploy/policies.yaml

# List the load balancers in front of your gateway here, so that none is taken for a visitor.
trustedProxies: []

policies:
  # Each address may make ten requests a minute. The gateway recipes use this policy.
  site:
    caller: ip
    rules:
      pages: { limit: 10, window: 1m }

  # The sixth attempt within a minute locks the caller out for a quarter of an hour.
  login:
    rules:
      attempts: { limit: 5, window: 1m, block: 15m }

  api:
    # A visitor can invent a header's value, so limit by one only after it has been authenticated.
    caller: [header:x-api-key, ip]
    # Use shadow to see what a policy would deny before it denies anything.
    mode: enforce
    rules:
      burst:
        algorithm: token-bucket
        limit: 20
        window: 1s
      monthly:
        limit: 10000
        calendar: month
      # All callers together spend from a shared rule.
      everyone:
        limit: 5000
        window: 1s
        shared: true
    # A tier gives only what differs.
    tiers:
      pro:
        burst: { limit: 100 }
        monthly: { limit: 1_000_000 }
      staff: unlimited
    assign:
      'acct:7': pro
      'internal:*': staff
