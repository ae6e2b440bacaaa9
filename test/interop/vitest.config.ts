import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/interop/**/*.test.ts'],
    maxWorkers: 2,
    testTimeout: 60_000,
    // Hooks download and compile the other programs.
    hookTimeout: 600_000,
    expect: { poll: { timeout: 30_000, interval: 10 } },
  },
});
