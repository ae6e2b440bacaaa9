policies:
  api:
    rules:
      hourly: { limit: 1_000_000, window: 1h }
