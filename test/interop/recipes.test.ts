/** The recipes of docs/frameworks.md that need a real server, as their examples give them. */

import { gunzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { batchOf } from "../../examples/support/batches.js";
import { ROOT } from "../project/sources.js";
import { wiretap } from "../support/bare.js";
import { etcd } from "./peers/etcd.js";
import { run } from "./peers/programs.js";
import { temporal } from "./peers/temporal.js";

describe.each([
  { example: "temporal", title: "Temporal", serve: temporal, method: "SignalWorkflowExecution", best: "gzip" },
  { example: "etcd3", title: "etcd3", serve: etcd, method: "Put", best: "identity" },
])("the $example example", ({ example, title, serve, method, best }) => {
  const runAgainst = (address: string) =>
    run([process.execPath, "--import", "tsx", `${ROOT}examples/${example}/client.ts`, address]);

  test("passes its own assertions against the real server, and ends by itself", async () => {
    expect(await runAgainst(await serve())).toMatch(new RegExp(`^${title}: .+\\n$`));
  });

  test(`sends its batch in ${best}`, async () => {
    const tap = await wiretap(await serve());
    await runAgainst(tap.address);
    const { headers, frames } = tap.calls.findLast(({ request }) => request.headers[":path"].endsWith(method)).request;
    const [{ flag, payload }] = frames;
    expect([headers["grpc-encoding"] ?? "identity", flag]).toEqual([best, best === "identity" ? 0 : 1]);
    expect((flag ? gunzipSync(payload) : payload).includes(JSON.stringify(batchOf(500)))).toBe(true);
  });
});
