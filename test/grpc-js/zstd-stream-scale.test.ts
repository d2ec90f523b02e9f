import { once } from "node:events";
import http2 from "node:http2";
import { status } from "@grpc/grpc-js";
import { zstdStream } from "grpc-encoding/compressors/zstd-stream";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { MIB } from "../compressors/samples.js";
import { STREAMING_ENGINES } from "../compressors/zstd/engines.js";
import { libzstdReader, libzstdWriter } from "../compressors/zstd-stream/libzstd.js";
import { frame, note } from "../support/bare.js";
import { registryWith, serve, TEXT } from "../support/echo.js";

const STREAMS = 10_000;
const AT_ONCE = 250;
const MAX_MEMORY_BYTES = 64 * MIB;

describe.each(STREAMING_ENGINES)("on %s", { timeout: 120_000 }, (engine) => {
  /** Makes 10,000 calls of `method` from plain `node:http2`, and waits for `begin` on each. */
  async function openStreams(method: string, handlers: object, begin: (stream, index: number) => Promise<unknown>) {
    const compressor = zstdStream({ engine, maxMemoryBytes: MAX_MEMORY_BYTES });
    const address = await serve(handlers, { registry: registryWith(compressor) });
    const session = http2.connect(`http://${address}`, { maxSessionMemory: 1000 }).on("error", () => {});
    onTestFinished(() => session.destroy());
    const headers = {
      ":method": "POST",
      ":path": `/test.Echo/${method}`,
      "content-type": "application/grpc",
      "grpc-encoding": "zstd-stream",
      te: "trailers",
    };
    const streams = [];
    while (streams.length < STREAMS) {
      const batch = Array.from({ length: AT_ONCE }, () => session.request(headers).on("error", () => {}));
      await Promise.all(batch.map((stream, i) => begin(stream, streams.length + i)));
      streams.push(...batch);
      expect(compressor.memoryBytes()).toBeLessThanOrEqual(MAX_MEMORY_BYTES);
    }
    return { compressor, streams };
  }

  test("10,000 idle downloads hold no contexts, and can go on", async () => {
    const calls = [];
    const download = (call) => calls.push(call) && call.write({ text: TEXT });
    const firstFrames: Buffer[] = [];
    const { compressor, streams } = await openStreams("Download", { download }, async (stream, index) => {
      [firstFrames[index]] = await once(stream.end(frame(0, note(""))), "data");
    });
    await vi.waitFor(() => expect(compressor.memoryBytes()).toBe(0), 20_000);

    for (const index of [0, STREAMS - 1]) {
      calls[index].write({ text: TEXT });
      const [second] = await once(streams[index], "data");
      const read = libzstdReader();
      expect([firstFrames[index], second].map((bytes) => read(bytes.subarray(5)))).toEqual([note(TEXT), note(TEXT)]);
    }
  });

  test("10,000 uploads stay within maxMemoryBytes: the first go on, and the rest are refused", async () => {
    const writer = libzstdWriter();
    const [first, second] = [0, 1].map(() => frame(1, writer.write(note(TEXT))));
    const answers: unknown[] = [];
    const handlers = { sync: (call) => call.on("data", () => call.write({})) };
    const { streams } = await openStreams("Sync", handlers, async (stream, index) => {
      stream.write(first);
      const [headers] = await once(stream, "response");
      answers[index] = headers["grpc-status"] ? headers : await nextAnswer(stream);
    });

    const open = streams.filter((_, index) => Buffer.isBuffer(answers[index]));
    expect(open).toHaveLength(Math.floor(MAX_MEMORY_BYTES / (608 * 1024)));
    const refusals = answers.filter((answer) => !Buffer.isBuffer(answer));
    expect([...new Set(refusals.map((last) => `${last["grpc-status"]} ${decodeURI(last["grpc-message"])}`))]).toEqual([
      expect.stringMatching(`^${status.RESOURCE_EXHAUSTED} .*maxMemoryBytes`),
    ]);
    for (const stream of open) {
      stream.write(second);
      expect(await nextAnswer(stream)).toEqual(frame(0, Buffer.alloc(0)));
    }
  });
});

/** The next reply's frame, or else the trailers. */
function nextAnswer(stream): Promise<unknown> {
  return new Promise((resolve) => stream.once("data", resolve).once("trailers", resolve));
}
