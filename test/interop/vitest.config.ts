import { defineConfig } from "vitest/config";
import base from "../../vitest.config.js";

export default defineConfig({
  test: {
    ...base.test,
    include: ["test/interop/**/*.test.ts"],
    exclude: [],
    testTimeout: 60_000,
    // Several files build the same peers.
    fileParallelism: false,
  },
});
