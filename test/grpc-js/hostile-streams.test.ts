import { constants } from "node:http2";
import { addAbortSignal } from "node:stream";
import { setImmediate as nextTurn } from "node:timers/promises";
import { gzipSync } from "node:zlib";
import { describe, expect, test, vi } from "vitest";
import { bareCall, bareServer, frame, note } from "../support/bare.js";
import { connect, serve, serveStock } from "../support/echo.js";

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

/** What a handler has seen once its upload, which `send` makes, is cancelled. */
async function eventsOfUpload(start, send, read) {
  const events = [];
  const upload = (call) =>
    read(
      call.on("cancelled", () => events.push("cancelled")),
      events,
    );
  const arrived = (event) => vi.waitFor(() => expect(events).toContain(event), 10_000);
  send(await start({ upload }), () => arrived("data"));
  await arrived("cancelled");
  await nextTurn();
  return events;
}

function byEvents(call, events) {
  for (const event of ["data", "end"]) call.on(event, () => events.push(event));
}

async function byLoop(call, events) {
  try {
    for await (const _ of call) events.push("data");
    events.push("end");
  } catch {
    events.push("threw");
  }
}

test.each([
  ["cancels inside a frame", (stream) => addAbortSignal(AbortSignal.abort(), stream)],
  ["resets its stream", (stream) => stream.destroy(new Error("gone"))],
  ["destroys its connection", (stream) => stream.session.destroy()],
  ["says goodbye with an error", (stream) => stream.session.destroy(constants.NGHTTP2_INTERNAL_ERROR)],
])("a handler whose client %s sees what it would on a stock server, the cancellation first", async (_, leave) => {
  const send = (address, firstArrived) => {
    const write = async (stream) => {
      stream.session.on("error", () => {});
      stream.write(Buffer.concat([frame(0, note("first")), Buffer.of(0, 0)]));
      await firstArrived();
      leave(stream);
    };
    bareCall(address, {}, write, "Upload").catch(() => {});
  };
  for (const read of [byEvents, byLoop]) {
    const [ours, stock] = [await eventsOfUpload(serve, send, read), await eventsOfUpload(serveStock, send, read)];
    expect(ours).toEqual(["data", "cancelled", ...stock.slice(1).filter((event) => event !== "cancelled")]);
  }
});

test.each([
  ["our", serve],
  ["a stock", serveStock],
])("an upload in which a message fails never looks complete to %s server", async (_, start) => {
  const send = async (address, firstArrived) => {
    const call = connect(address, {}, { "grpc.max_send_message_length": 100 }).upload(() => {});
    call.write({ text: "first" });
    await firstArrived();
    call.end({ text: "too long ".repeat(20) });
  };
  expect(await eventsOfUpload(start, send, byEvents)).toEqual(["data", "cancelled"]);
});
