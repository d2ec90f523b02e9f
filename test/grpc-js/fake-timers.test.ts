import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { expect, test } from "vitest";

test.each([
  ["dist", "before"],
  ["dist/cjs", "before"],
  ["dist/cjs", "after"],
])("fake timers stop no call of the build in %s, if installed %s it loads", { timeout: 120_000 }, async (...args) => {
  const { stdout } = await promisify(execFile)(process.execPath, ["test/grpc-js/fake-timers.js", ...args], {
    timeout: 110_000,
  });
  expect(stdout).toBe("360\n");
});
