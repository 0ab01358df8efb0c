import { defineConfig } from 'vitest/config';

// Tests boot whole machines and compilers; the limits only catch hangs, and measure nothing.
export default defineConfig({
  test: { include: ['test/**/*.test.{ts,tsx}'], testTimeout: 240_000, hookTimeout: 240_000, maxWorkers: '100%' },
});
