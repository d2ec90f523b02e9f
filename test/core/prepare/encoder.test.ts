import { setTimeout as sleep } from "node:timers/promises";
import { gunzipSync } from "node:zlib";
import {
  callContentSubtype,
  createEncoder,
  EncodingError,
  PreparedMsg,
  uncompressed,
  useCompressor,
} from "grpc-encoding";
import { describe, expect, test, vi } from "vitest";
import { note } from "../../support/bare.js";
import { Note, registryWith, TEXT } from "../../support/echo.js";
import { Counter, probe } from "../../support/plug-ins.js";

const registry = registryWith();
const gzipped = createEncoder(Note, useCompressor("gzip"));

describe("prepare", () => {
  test("gives the frame of the message, and five zero bytes for an empty one", async () => {
    const hex = async (message) => Buffer.from((await gzipped.prepare(message)).frame).toString("hex");
    expect(await hex({ text: "Packt" })).toBe("00000000070a055061636b74");
    expect(await hex({})).toBe("0000000000");
  });

  test.each([1, 1000])("lets the caller change the message at once (%i times the text)", async (times) => {
    const message = { text: TEXT, data: Buffer.alloc(100 * times, 1) };
    const expected = structuredClone(message);
    const pending = gzipped.prepare(message);
    message.text = "changed";
    message.data.fill(2);
    const prepared = await pending;
    expect(prepared).toBeInstanceOf(PreparedMsg);
    expect(Note.fromBinary(gunzipSync(prepared.frame.subarray(5))).text).toBe(expected.text);
    expect(Buffer.compare(prepared.message().data, expected.data)).toBe(0);
  });

  test("gives a message that neither its frame nor its readers can change", async () => {
    const prepared = await createEncoder(Note).prepare({ data: Buffer.from("kept") });
    prepared.frame.fill(0);
    prepared.message().data.fill(0);
    expect(Buffer.from(prepared.frame).toString()).toContain("kept");
    expect(prepared.message().data.toString()).toBe("kept");
    expect((await gzipped.prepare(prepared)).message().data.toString()).toBe("kept");
  });

  test("sends a burst of small messages to the workers, and a lone one not", async () => {
    const compressor = probe({ offloadBytes: 4096 });
    const encoder = createEncoder(Note, { registry: registryWith(compressor), ...useCompressor("probe") });
    for (let i = 0; i < 20; i++) await encoder.prepare({ text: TEXT });
    expect(compressor.counters[Counter.WORKER]).toBe(0);
    const prepared = await Promise.all(
      Array.from({ length: 100 }, (_, count) => encoder.prepare({ text: TEXT, count })),
    );
    expect(compressor.counters[Counter.WORKER]).toBeGreaterThan(90);
    const decoded = await Promise.all(prepared.map(({ frame }) => encoder.decode(frame)));
    expect(decoded.map(({ count = 0 }) => count)).toEqual([...Array(100).keys()]);
  });

  test("gives the same JSON on a worker as inline", async () => {
    const message = { text: TEXT.repeat(100), data: Buffer.of(251, 255), count: -1 };
    const { frame } = await createEncoder(Note, { registry, ...callContentSubtype("json") }).prepare(message);
    expect(Buffer.from(frame.subarray(5)).equals(registry.getCodec("json").marshal(message, Note))).toBe(true);
    expect(JSON.parse(Buffer.from(frame.subarray(5)))).toEqual({ ...message, data: "+/8=" });
  });

  test("rejects with an EncodingError that has the cause", async () => {
    const toBinary = () => {
      throw new Error("no way");
    };
    const error = await createEncoder({ ...Note, toBinary })
      .prepare({})
      .catch((thrown) => thrown);
    expect(error).toBeInstanceOf(EncodingError);
    expect(error).toMatchObject({ code: 13, message: 'Failed to marshal a test.Note message as "proto": no way' });
  });

  test("rejects with the reason of its signal, before or during the work", async () => {
    const encoder = createEncoder(Note, { registry: registryWith(probe()), ...useCompressor("probe") });
    await expect(encoder.prepare({}, { signal: AbortSignal.abort("early") })).rejects.toBe("early");
    const controller = new AbortController();
    const pending = encoder.prepare({ text: TEXT.repeat(10) }, { signal: controller.signal });
    controller.abort("late");
    await expect(pending).rejects.toBe("late");
  });
});

test("prepareBytes copies marshalled bytes, and refuses anything else", async () => {
  const bytes = note(TEXT);
  const pending = gzipped.prepareBytes(bytes);
  bytes.fill(0);
  expect(gunzipSync((await pending).frame.subarray(5))).toEqual(note(TEXT));
  await expect(gzipped.prepareBytes("text")).rejects.toThrow("expected a Uint8Array");
});

describe("prepareAll", () => {
  function* counting(source, size = 1) {
    try {
      for (;;) yield { text: TEXT.repeat(size), count: ++source.taken };
    } finally {
      source.closed = true;
    }
  }

  test("yields in order, whichever finishes first", async () => {
    const messages = Array.from({ length: 300 }, (_, i) => ({ text: TEXT.repeat(i % 7 ? 1 : 200), count: i + 1 }));
    const decoded = [];
    for await (const { frame } of gzipped.prepareAll(messages)) decoded.push(await gzipped.decode(frame));
    expect(decoded).toEqual(messages);
  });

  test.each([
    [1, 257],
    [1500, 5],
  ])("looks ahead within bounds, and closes its source (%i times the text)", async (size, most) => {
    const source = { taken: 0 };
    for await (const _ of gzipped.prepareAll(counting(source, size))) {
      await sleep(100);
      break;
    }
    expect(source.taken).toBeGreaterThan(1);
    expect(source.taken).toBeLessThanOrEqual(most);
    await vi.waitFor(() => expect(source.closed).toBe(true), 10_000);
  });

  test("does not hold a result back while its source waits", async () => {
    async function* stalling() {
      yield { count: 1 };
      await new Promise(() => {});
    }
    const controller = new AbortController();
    const results = gzipped.prepareAll(stalling(), { signal: controller.signal });
    expect((await results.next()).value.message()).toEqual({ count: 1 });
    const pending = results.next();
    controller.abort("enough");
    await expect(pending).rejects.toBe("enough");
  });

  test("throws a source's failure after the messages before it", async () => {
    function* failing() {
      yield { text: TEXT.repeat(200) };
      throw new Error("source failed");
    }
    const results = gzipped.prepareAll(failing());
    expect((await results.next()).done).toBe(false);
    await expect(results.next()).rejects.toThrow("source failed");
  });
});

describe("decode", () => {
  test("refuses anything but one whole frame", async () => {
    const { frame } = await gzipped.prepare({ text: TEXT });
    for (const bytes of [frame.subarray(0, 3), frame.subarray(0, -1), Buffer.concat([frame, frame])]) {
      await expect(gzipped.decode(bytes)).rejects.toThrow("not exactly one frame");
    }
  });

  test("is bounded", async () => {
    const { frame } = await gzipped.prepare({ data: Buffer.alloc(5 * 1024 * 1024) });
    await expect(gzipped.decode(frame)).rejects.toMatchObject({ code: 8 });
    expect((await gzipped.decode(frame, { maxBytes: -1 })).data).toHaveLength(5 * 1024 * 1024);
  });
});

test("createEncoder throws for what would fail a call", () => {
  expect(() => createEncoder(Note, useCompressor("lz4"))).toThrow('"lz4"');
  expect(() => createEncoder(Note, callContentSubtype("yaml"))).toThrow('"yaml"');
  expect(() => createEncoder(Note, useCompressor("gzip", { level: 99 }))).toThrow("level");
  expect(() => createEncoder({})).toThrow("MessageType");
});

test.each([{ text: TEXT }, Object.freeze({ text: TEXT }), note(TEXT), TEXT])(
  "uncompressed works for any kind of message (%#)",
  async (message) => {
    const toBinary = vi.fn(() => note(TEXT));
    const encoder = createEncoder({ ...Note, toBinary }, useCompressor("gzip"));
    expect((await encoder.prepare(uncompressed(uncompressed(message)))).frame[0]).toBe(0);
    expect(toBinary.mock.calls[0][0]).toBe(message);
    expect((await encoder.prepare(message)).frame[0]).toBe(1);
  },
);
