import { createEncoder, EncoderPool, useCompressor } from "grpc-encoding";
import { expect, onTestFinished, test } from "vitest";
import { Note, registryWith } from "../support/echo.js";
import { startWorkers } from "../support/workers.js";

const REUSING = `export default () => {
  const output = new Uint8Array(1);
  return { compress: (bytes) => output.fill(bytes.at(-1)) };
}`;

test("tasks that share a trip each keep their output, when a plug-in reuses its buffer", async () => {
  const pool = new EncoderPool({ size: 1 });
  onTestFinished(() => pool.close());
  await startWorkers(pool);
  const registry = registryWith({
    name: "reusing",
    compress: () => expect.unreachable(),
    decompress: () => expect.unreachable(),
    resolve: () => ({ key: "", offloadBytes: 0 }),
    worker: { module: `data:text/javascript,${encodeURIComponent(REUSING)}` },
  });
  const encoder = createEncoder(Note, { registry, pool, ...useCompressor("reusing") });
  const prepared = await Promise.all([1, 2, 3].map((count) => encoder.prepare({ count })));
  expect(prepared.map(({ frame }) => frame[5])).toEqual([1, 2, 3]);
});
