import { defineConfig } from "vitest/config";

export default defineConfig({
  test: {
    include: ["test/**/*.test.ts"],
    exclude: ["test/interop/**", "test/browser/**", "test/package/**"],
    maxWorkers: "100%",
    testTimeout: 30_000,
    hookTimeout: 60_000,
    // Tests import the built package by name, and Node itself loads it, as it does for users and for workers.
    server: { deps: { external: [/\/dist\//] } },
  },
});
