import { defineConfig } from "vitest/config";

/** These tests check the package as users get it: packed, and installed in empty folders outside the checkout. */
export default defineConfig({
  test: {
    include: ["test/package/*.test.ts"],
    globalSetup: "test/package/pack.ts",
    maxWorkers: "100%",
    // An install may have to compile zstd-napi.
    testTimeout: 20 * 60_000,
    hookTimeout: 20 * 60_000,
  },
});
