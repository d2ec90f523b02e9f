import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { beforeAll, expect, test } from "vitest";

const TIMEOUT_MILLIS = 120_000;

/** Rejects, with the output, unless the program ends by itself and well. */
async function node(...args: string[]): Promise<{ stdout: string; stderr: string }> {
  const running = promisify(execFile)(process.execPath, args, { cwd: "examples", timeout: TIMEOUT_MILLIS });
  return running.catch((error) => Promise.reject(new Error(`${error.message}${error.stdout}`)));
}

beforeAll(async () => {
  await node("generate.js");
}, TIMEOUT_MILLIS);

// The examples that need a real server run in test/interop/recipes.test.ts.
test.each([
  ["nestjs", "NestJS"],
  ["nice-grpc", "nice-grpc"],
  ["generated-code", "Generated code"],
  ["connect", "connect-node"],
  ["protobuf-ts", "protobuf-ts"],
  ["google-protobuf", "google-protobuf"],
  ["google-gax", "google-gax"],
  ["preload", "Preload"],
  ["bundle", "esbuild"],
  ["opentelemetry", "OpenTelemetry"],
  ["dictionaries", "Dictionaries"],
  ["plug-ins", "Plug-ins"],
])("the %s example passes its own assertions, and ends by itself", { timeout: TIMEOUT_MILLIS }, async (name, title) => {
  const { stdout } = await node("--import", "tsx", `${name}/main.ts`);
  expect(stdout).toMatch(new RegExp(`^${title}: .+\\n$`));
});

test("the examples type-check strictly", { timeout: TIMEOUT_MILLIS }, async () => {
  expect((await node("../node_modules/typescript/bin/tsc", "-p", ".")).stdout).toBe("");
});

test("what the package adds to grpc-js's types holds without skipLibCheck", { timeout: TIMEOUT_MILLIS }, async () => {
  const flags = "--ignoreConfig --noEmit --strict --module nodenext --types node".split(" ");
  expect((await node("../node_modules/typescript/bin/tsc", ...flags, "generated-code/mistakes.ts")).stdout).toBe("");
});
