# The policies of the scenarios "gateway" and "visitor". The load generator stands for a load balancer.
trustedProxies: [127.0.0.1]
policies:
  site:
    caller: ip
    rules:
      pages: { limit: 1000000, window: 1h }
  api:
    caller: header:x-api-key
    rules:
      pages: { limit: 1000000, window: 1h }
