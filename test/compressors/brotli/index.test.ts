import { brotliCompressSync, brotliDecompressSync, constants } from "node:zlib";
import { brotli } from "grpc-encoding/compressors/brotli";
import { describe, expect, it } from "vitest";
import { contract } from "../contract.js";
import { assertBytes, assertFails, join, KIB, noise, RESOURCE_EXHAUSTED, text } from "../samples.js";

describe("brotli", () => {
  const compressor = brotli();
  for (const { name, run } of contract({ compressor, levels: [0, 11], checksummed: false, concatenates: false }))
    it(name, run);

  it("is called br, and defaults to quality 4", () => {
    expect([compressor.name, compressor.resolve?.(undefined).options]).toEqual(["br", { level: 4 }]);
  });

  it("holds a stream with the largest window exactly to the limit", async () => {
    const params = { [constants.BROTLI_PARAM_QUALITY]: 4, [constants.BROTLI_PARAM_LGWIN]: 24 };
    for (const size of [500, 256 * KIB - 16, 256 * KIB, 600 * KIB]) {
      const message = join([noise(100), text(size - 200), noise(100)]);
      const payload = brotliCompressSync(message, { params });
      assertBytes(await compressor.decompress(payload, size), message);
      for (const limit of [100, size - 1])
        await assertFails(() => compressor.decompress(payload, limit), RESOURCE_EXHAUSTED);
    }
  });

  it("talks to brotli at its default settings", async () => {
    const message = text(5000);
    assertBytes(brotliDecompressSync(await compressor.compress(message)), message);
    assertBytes(await compressor.decompress(brotliCompressSync(message), 5000), message);
  });
});
