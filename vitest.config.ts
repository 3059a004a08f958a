import { availableParallelism } from 'node:os';
import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/**/*.test.ts'],
    setupFiles: ['test/support/seed.ts'],
    // Many tests wait on processes and sockets, so one core may as well serve more than one of them.
    maxWorkers: Math.max(3, availableParallelism() - 1),
    // Generous, because the limits only catch hangs: speed is the benchmarks' job.
    testTimeout: 120_000,
    hookTimeout: 60_000,
  },
});
