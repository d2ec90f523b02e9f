import { execFile } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { promisify } from "node:util";
import { expect, test } from "vitest";
import { nodeOptionsForWorker } from "../../dist/common/worker-options.js";
import { scratchFolder } from "../compressors/zstd-dict/folder/fixtures.js";

test.each([
  ["", ""],
  ['--require "/an agent.js" -r b --import=c --experimental-loader d --title x', ""],
  ["-r a --conditions dev -C test --conditions=x --max-old-space-size=99", "--conditions dev -C test --conditions=x"],
  ["--preserve-symlinks --import a", "--preserve-symlinks"],
  ['--require "/my app/.pnp.cjs" -r a', '--require "/my app/.pnp.cjs"'],
  ["--experimental-loader file:///.pnp.loader.mjs", "--experimental-loader file:///.pnp.loader.mjs"],
])("of NODE_OPTIONS %j, a worker gets %j", (options, expected) => {
  expect(nodeOptionsForWorker(options)).toBe(expected);
});

test.each(["--require", "--import"])("a preload under %s runs on the main thread alone", async (flag) => {
  const agent = join(scratchFolder(), "agent.cjs");
  writeFileSync(agent, 'require("node:fs").writeSync(1, "agent ")');
  const program = `
    import(${JSON.stringify(new URL("../support/workers.js", import.meta.url))})
      .then(({ startWorkers }) => startWorkers())
      .then(() => console.log("worker"));`;
  // A worker that is given an option of the whole process, such as --title, refuses to start.
  const env = { NODE_OPTIONS: `--title=test ${flag} ${flag === "--import" ? pathToFileURL(agent) : agent}` };
  const output = await promisify(execFile)(process.execPath, ["-e", program], { env, timeout: 20_000 });
  expect(output).toEqual({ stdout: "agent worker\n", stderr: "" });
});
