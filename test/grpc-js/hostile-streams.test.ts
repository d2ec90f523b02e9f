import { constants } from "node:http2";
import { gzipSync } from "node:zlib";
import { describe, expect, test, vi } from "vitest";
import { bareCall, bareServer, frame, note } from "../support/bare.js";
import { connect, serve } from "../support/echo.js";

describe("a burst of small messages that expand does not hold the event loop", () => {
  const GZIP = { "grpc-encoding": "gzip" };
  const burst = Buffer.concat(Array(300).fill(frame(1, gzipSync(note("a".repeat(100_000))))));

  /** Reads `stream` to its end, and gives the number of messages in each turn of the event loop that had any. */
  async function messagesByTurn(stream): Promise<number[]> {
    const counts = [];
    let isNewTurn = true;
    for await (const _ of stream) {
      if (isNewTurn) setImmediate(() => (isNewTurn = true));
      counts.push(isNewTurn ? 1 : counts.pop() + 1);
      isNewTurn = false;
    }
    return counts;
  }

  function expectSpread(counts: number[]): void {
    expect(counts.reduce((sum, count) => sum + count)).toBe(300);
    expect(Math.max(...counts)).toBeLessThan(30);
  }

  test("on a server", async () => {
    const upload = async (call, reply) => reply(null, { text: JSON.stringify(await messagesByTurn(call)) });
    const { frames } = await bareCall(
      await serve({ upload }),
      { ...GZIP, "grpc-accept-encoding": "identity" },
      burst,
      "Upload",
    );
    expectSpread(JSON.parse(/\[[\d,]+\]$/.exec(frames[0].payload.toString())[0]));
  });

  test("on a client", async () => {
    const { address } = await bareServer(() => ({ headers: GZIP, body: burst }));
    expectSpread(await messagesByTurn(connect(address).download({})));
  });
});

test.each([
  ["resets its stream", (stream) => stream.destroy(new Error("gone"))],
  ["destroys its connection", (stream) => stream.session.destroy()],
  ["says goodbye with an error", (stream) => stream.session.destroy(constants.NGHTTP2_INTERNAL_ERROR)],
])("an upload whose client %s is cancelled, and never looks complete", async (_, leave) => {
  const events = [];
  const upload = (call) => {
    for (const event of ["data", "end", "cancelled"]) call.on(event, () => events.push(event));
  };
  const send = async (stream) => {
    stream.session.on("error", () => {});
    stream.write(frame(0, note("first")));
    await vi.waitFor(() => expect(events).toEqual(["data"]), 10_000);
    leave(stream);
  };
  bareCall(await serve({ upload }), {}, send, "Upload").catch(() => {});
  await vi.waitFor(() => expect(events).toContain("cancelled"), 10_000);
  expect(events).toEqual(["data", "cancelled"]);
});
