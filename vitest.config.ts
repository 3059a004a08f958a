import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/**/*.test.ts'],
    setupFiles: ['test/support/seed.ts'],
    // Generous, because the limits only catch hangs: speed is the benchmarks' job.
    testTimeout: 120_000,
    hookTimeout: 60_000,
  },
});
