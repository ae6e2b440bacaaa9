import { configDefaults, defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/**/*.test.ts'],
    // These download and compile, so they have commands of their own: test:package and test:interop.
    exclude: [...configDefaults.exclude, 'test/package/**', 'test/interop/**'],
    // Most tests wait on sockets, so one worker would leave a small machine idle.
    maxWorkers: 2,
    // Generous, because tests wait for conditions and the machine may be loaded.
    testTimeout: 60_000,
    hookTimeout: 60_000,
    expect: { poll: { timeout: 30_000, interval: 10 } },
  },
});
