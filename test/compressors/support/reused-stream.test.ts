import { PassThrough, type Transform } from "node:stream";
import zlib from "node:zlib";
import { describe, expect, it, vi } from "vitest";
import { ReusedStream, selfTest } from "../../../dist/compressors/support/reused-stream.js";
import { zlibEngine } from "../../../dist/compressors/zstd/zlib-engine.js";
import { assertBytes, KIB, text } from "../samples.js";
import { ENGINES } from "../zstd/engines.js";

function reused(create: () => Transform): ReusedStream {
  const reset = (stream: Transform) => (stream as zlib.Deflate).reset();
  return new ReusedStream({ create, finish: zlib.constants.Z_FINISH, reset });
}

describe("the self-test", () => {
  it("passes on this Node, so small messages take the shortcut", () => {
    expect(selfTest(reused(zlib.createGzip), reused(zlib.createGunzip), zlib.gunzipSync)).toBe(true);
    expect(selfTest(reused(zlib.createDeflate), reused(zlib.createInflate), zlib.inflateSync)).toBe(true);
  });

  it("fails where the private names are gone", () => {
    expect(
      selfTest(
        reused(() => new PassThrough()),
        reused(zlib.createGunzip),
        zlib.gunzipSync,
      ),
    ).toBe(false);
  });

  it("fails where a stream does not start afresh", () => {
    const neverReset = new ReusedStream({ create: zlib.createGzip, finish: zlib.constants.Z_FINISH });
    expect(selfTest(neverReset, reused(zlib.createGunzip), zlib.gunzipSync)).toBe(false);
  });

  it.for(ENGINES.filter((name) => name === "node:zlib"))("passes for zstd on %s", (_, { onTestFinished }) => {
    const engine = zlibEngine();
    const oneShot = vi.spyOn(zlib as typeof zlib & { zstdCompressSync(): void }, "zstdCompressSync");
    onTestFinished(() => oneShot.mockRestore());
    engine.compress(text(500), 3);
    expect(oneShot).not.toHaveBeenCalled();
  });
});

describe("ReusedStream", () => {
  it("makes one stream for many messages, and another after a failure", () => {
    const create = vi.fn(zlib.createGunzip);
    const decoder = reused(create);
    const payload = zlib.gzipSync(text(500));
    for (let i = 0; i < 3; i++) assertBytes(decoder.run(payload) as Uint8Array, text(500));
    expect(decoder.run(payload.subarray(0, -1))).toBeUndefined();
    assertBytes(decoder.run(payload) as Uint8Array, text(500));
    expect(create).toHaveBeenCalledTimes(2);
  });

  it("leaves large output to the caller", () => {
    expect(reused(zlib.createGunzip).run(zlib.gzipSync(new Uint8Array(256 * KIB)))).toBeUndefined();
  });
});
