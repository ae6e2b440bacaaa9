export const POLICIES = {
  trustedProxies: ['10.0.0.0/8', 'fd00::/8'],
  policies: {
    site: {
      rules: { pages: { limit: 2, window: '1m' } },
      tiers: { staff: 'unlimited' },
      assign: { '192.0.2.*': 'staff' },
    },
    api: {
      caller: ['header:x-api-key', 'ip'],
      rules: {
        burst: { limit: 2, window: '1s', algorithm: 'token-bucket' },
        monthly: { limit: 10, calendar: 'month' },
        everyone: { limit: 100, window: '1m', shared: true },
      },
      tiers: { pro: { monthly: { limit: 1000 } }, staff: 'unlimited' },
      assign: {
        'acct:7': 'pro',
        'acct:*': 'pro',
        'internal:*': 'staff',
        'internal:bot': 'pro',
        '198.51.100.*': 'staff',
      },
    },
    trial: { mode: 'shadow', rules: { calls: { limit: 1, window: '1m' } } },
    jobs: {
      rules: {
        running: { limit: 1, window: '1m', algorithm: 'concurrency' },
        tokens: { limit: 100, window: '1h' },
      },
    },
    paced: {
      rules: { turns: { limit: 10, window: '1s', burst: 1, algorithm: 'token-bucket', maxDelay: '1s' } },
    },
  },
};
