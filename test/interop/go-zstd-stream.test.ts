/** Checks the zstd-stream section of docs/wire.md against a Go peer that follows that page alone. */

import { createHash } from "node:crypto";
import { status } from "@grpc/grpc-js";
import { uncompressed, useCompressor } from "grpc-encoding";
import { zstdStream } from "grpc-encoding/compressors/zstd-stream";
import { encoderOf } from "grpc-encoding/grpc-js";
import { describe, expect, test } from "vitest";
import { wiretap } from "../support/bare.js";
import { connect, failureOf, registryWith, serve, TEXT, unary } from "../support/echo.js";
import { goZstdStream } from "./peers/go-zstd-stream.js";

const KIB = 1024;
const MIB = 1024 * KIB;
const MAGIC = "28b52ffd";
const EMPTY_LAST_BLOCK = "010000";

const encoding = { registry: registryWith(zstdStream()), ...useCompressor("zstd-stream") };

/** A note that shrinks by no more than a quarter, unless the history holds it. */
function noise(length) {
  const text = createHash("shake256", { outputLength: length }).update(String(length)).digest("base64");
  return { text: text.slice(0, length) };
}

const SMALL = noise(600);
const SECRET = noise(700);
const LARGE = noise(200 * KIB);
const OVER_A_WINDOW = { text: TEXT.repeat(2000) };

/** How a payload of `SMALL` or `SECRET` was sent, by its flag and size. */
function kindOf({ flag, payload }) {
  if (flag === 0) return "plain";
  return payload.length < 40 ? "from history" : "in full";
}

function hexOf({ payload }, start, end) {
  return payload.toString("hex", start, end);
}

const asIs = (note) => note;
const prepared = (note, call) => encoderOf(call).prepare(note);

/** Our client calls Go's server. `wrap` gives what we write for each note. */
async function ourClient(writing, notes, wrap = asIs) {
  const { address, calls } = await wiretap(await goZstdStream(writing).serve());
  const call = connect(address, encoding).sync();
  const incoming = call[Symbol.asyncIterator]();
  const replies = [];
  for (const [index, note] of notes.entries()) {
    call.write(await wrap(note, call, index));
    replies.push((await incoming.next()).value);
  }
  call.end();
  expect((await incoming.next()).done).toBe(true);
  expect(calls[0].request.headers["grpc-encoding"]).toBe("zstd-stream");
  return { replies, ours: calls[0].request.frames, theirs: calls[0].response.frames };
}

/** Go's client calls our server. `wrap` gives what we write for each note. */
async function ourServer(writing, notes, wrap = asIs) {
  function sync(call) {
    let index = 0;
    let written = Promise.resolve();
    call.on("data", (note) => {
      written = Promise.resolve(wrap(note, call, index++)).then((reply) => call.write(reply));
    });
    call.on("end", () => written.then(() => call.end()));
  }
  const { address, calls } = await wiretap(await serve({ sync }, encoding));
  const [outcome] = await goZstdStream(writing).call(address, [{ method: "/test.Echo/Sync", requests: notes }]);
  if (outcome.code !== status.OK) throw outcome;
  expect(calls[0].response.headers["grpc-encoding"]).toBe("zstd-stream");
  return { replies: outcome.replies, ours: calls[0].response.frames, theirs: calls[0].request.frames };
}

describe.each([
  ["our client and Go's server", ourClient],
  ["Go's client and our server", ourServer],
])("a ping-pong between %s", (_, pingPong) => {
  test.each([false, true])("we read every way to write a history, with checksum %s", async (checksum) => {
    const steps = [
      ["flush", SMALL, "in full"],
      ["flush", SMALL, "from history"],
      ["plain", SECRET, "plain"],
      ["plain", {}, "plain"],
      ["flush", {}],
      ["flush", SMALL, "from history"],
      ["restart", SMALL, "in full"],
      ["flush", LARGE],
      ["flush", SMALL, "from history"],
      ["whole", SMALL, "in full"],
      ["whole", OVER_A_WINDOW],
      ["flush", SMALL, "in full"],
      ["finish", SMALL, "from history"],
      ["flush", SMALL, "in full"],
      ["padded", SMALL, "in full"],
      ["restart", {}],
      ["flush", OVER_A_WINDOW],
      ["flush", SMALL, "in full"],
      ["flush", SMALL, "from history"],
    ];
    const styles = steps.map(([style]) => style);
    const notes = steps.map(([, note]) => note);
    const { replies, theirs } = await pingPong({ styles, checksum }, notes);

    expect(replies).toEqual(notes);
    expect(steps.map(([, , kind], index) => kind && kindOf(theirs[index]))).toEqual(steps.map(([, , kind]) => kind));
    expect(theirs[4]).toEqual({ flag: 1, payload: Buffer.alloc(0) });
    expect(hexOf(theirs[6])).toMatch(new RegExp(`^${EMPTY_LAST_BLOCK}.{${checksum ? 8 : 0}}${MAGIC}`));
  });

  test("Go reads our history, through every kind of message that interrupts it", async () => {
    const steps = [
      [asIs, SMALL, "in full"],
      [asIs, SMALL, "from history"],
      [asIs, {}, "plain"],
      [asIs, { text: "a" }],
      [uncompressed, SECRET, "plain"],
      [asIs, SMALL, "from history"],
      [asIs, SECRET, "in full"],
      [asIs, LARGE],
      [asIs, SMALL, "in full"],
      [asIs, SMALL, "from history"],
      [prepared, SMALL, "in full"],
      [prepared, OVER_A_WINDOW],
      [asIs, SMALL, "in full"],
      [prepared, {}, "plain"],
      [prepared, { text: "a" }],
      [asIs, OVER_A_WINDOW],
      [asIs, SMALL, "in full"],
      [asIs, SMALL, "from history"],
    ];
    const notes = steps.map(([, note]) => note);
    // `uncompressed` marks the object, and the steps share theirs.
    const wrap = (note, call, index) => steps[index][0]({ ...note }, call);
    const { replies, ours } = await pingPong({ styles: notes.map(() => "flush") }, notes, wrap);

    expect(replies).toEqual(notes);
    expect(steps.map(([, , kind], index) => kind && kindOf(ours[index]))).toEqual(steps.map(([, , kind]) => kind));
    expect(ours[3].flag, "a message that grew").toBe(1);
    for (const index of [7, 10]) expect(hexOf(ours[index], 0, 7)).toBe(EMPTY_LAST_BLOCK + MAGIC);
  });

  test("both histories outlast their windows, though we end our frames and Go does not", async () => {
    const notes = Array.from({ length: 60 }, (_, index) => [noise(10 * KIB + index), SMALL]).flat();
    const writing = { styles: notes.map(() => "flush"), windowBytes: 32 * KIB };
    const { replies, ours, theirs } = await pingPong(writing, notes);

    expect(replies).toEqual(notes);
    for (const frames of [ours, theirs]) {
      expect(kindOf(frames.at(-1))).toBe("from history");
    }
    const opens = (frame) => hexOf(frame, 0, 4) === MAGIC;
    expect(theirs.filter(opens)).toHaveLength(1);
    expect(ours.filter(opens).length).toBeGreaterThan(1);
    expect(hexOf(ours[ours.findLastIndex(opens) - 1]).slice(-6)).toBe(EMPTY_LAST_BLOCK);
  });

  test("we refuse a window over 1 MiB", async () => {
    const failure = await failureOf(pingPong({ styles: ["flush"], windowBytes: 2 * MIB }, [SMALL]));
    expect(failure).toMatchObject({ code: status.RESOURCE_EXHAUSTED, details: expect.stringContaining("window") });
  });
});

describe.each([
  ["a small note in a whole frame", "whole", SMALL],
  ["a small note in an open frame", "flush", SMALL],
  ["a note larger than any window", "whole", OVER_A_WINDOW],
])("a unary call on which Go sends %s", (_, style, note) => {
  const go = goZstdStream({ styles: [style], checksum: true });

  /** Walks the blocks as RFC 8878 lays them out. */
  function expectOneWholeFrame([{ flag, payload }]) {
    expect([flag, payload.toString("hex", 0, 4)]).toEqual([1, MAGIC]);
    const singleSegment = (payload[4] >> 5) & 1;
    let offset = 6 - singleSegment + [singleSegment, 2, 4, 8][payload[4] >> 6];
    for (let last = 0; !last; ) {
      const header = payload.readUIntLE(offset, 3);
      const isRunLength = ((header >> 1) & 3) === 1;
      offset += 3 + (isRunLength ? 1 : header >> 3);
      last = header & 1;
    }
    expect(offset).toBe(payload.length);
  }

  test("our client sends one whole frame, and reads the reply", async () => {
    const { address, calls } = await wiretap(await go.serve());
    expect(await unary(connect(address, encoding), note)).toEqual(note);
    expectOneWholeFrame(calls[0].request.frames);
  });

  test("our server reads the request, and sends one whole frame", async () => {
    const { address, calls } = await wiretap(await serve({}, encoding));
    const [outcome] = await go.call(address, [{ method: "/test.Echo/Unary", requests: [note] }]);
    expect(outcome).toMatchObject({ code: status.OK, replies: [note] });
    expectOneWholeFrame(calls[0].response.frames);
  });
});
