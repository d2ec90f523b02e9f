import { gunzipSync, gzipSync } from "node:zlib";
import { Code, ConnectError } from "@connectrpc/connect";
import { compressionBrotli, compressionGzip } from "@connectrpc/connect-node";
import { EncodingError } from "grpc-encoding";
import { brotli } from "grpc-encoding/compressors/brotli";
import { deflate } from "grpc-encoding/compressors/deflate";
import { gzip } from "grpc-encoding/compressors/gzip";
import { snappy } from "grpc-encoding/compressors/snappy";
import { zstd } from "grpc-encoding/compressors/zstd";
import { DictionaryStore, zstdDict } from "grpc-encoding/compressors/zstd-dict";
import { toConnectCompression } from "grpc-encoding/connect";
import { describe, expect, test } from "vitest";
import { dictionaryWithId, libzstdDecode, libzstdEncoder, message } from "../compressors/zstd-dict/fixtures.js";
import { failureOf, TEXT } from "../support/echo.js";
import { Counter, probe } from "../support/plug-ins.js";

const NO_LIMIT = 0xffff_ffff;
const bytes = Buffer.from(TEXT);

function storeWith(id: number): DictionaryStore {
  const dictionaries = new DictionaryStore();
  dictionaries.add(dictionaryWithId(id), { category: "quakes" });
  return dictionaries;
}

describe.each([
  toConnectCompression(gzip()),
  toConnectCompression(deflate()),
  toConnectCompression(brotli()),
  toConnectCompression(snappy()),
  toConnectCompression(zstd()),
  toConnectCompression(zstdDict({ dictionaries: storeWith(1) }), { category: "quakes" }),
])("$name", (compression) => {
  test.each([0, 1, 1000, 500_000])("%i bytes survive a round trip", async (size) => {
    const input = Buffer.alloc(size, TEXT);
    expect(input.equals(await compression.decompress(await compression.compress(input), NO_LIMIT))).toBe(true);
  });

  test("an empty payload is the empty message", async () => {
    expect(await compression.decompress(new Uint8Array(), 10)).toHaveLength(0);
  });

  test("output may reach readMaxBytes, and one byte more is ResourceExhausted", async () => {
    const compressed = await compression.compress(bytes);
    expect(await compression.decompress(compressed, bytes.length)).toHaveLength(bytes.length);
    const failure = await failureOf(compression.decompress(compressed, bytes.length - 1));
    expect(failure).toBeInstanceOf(ConnectError);
    expect(failure).toMatchObject({ code: Code.ResourceExhausted, message: expect.stringContaining("readMaxBytes") });
  });

  test("a truncated payload is InvalidArgument", async () => {
    const compressed = await compression.compress(bytes);
    expect((await failureOf(compression.decompress(compressed.subarray(0, -3), NO_LIMIT))).code).toBe(
      Code.InvalidArgument,
    );
  });
});

test.each([
  [compressionGzip, toConnectCompression(gzip())],
  [compressionBrotli, toConnectCompression(brotli())],
])("Connect's own $name reads ours, and ours reads it", async (theirs, ours) => {
  expect(ours.name).toBe(theirs.name);
  expect(Buffer.from(await theirs.decompress(await ours.compress(bytes), NO_LIMIT))).toEqual(bytes);
  expect(Buffer.from(await ours.decompress(await theirs.compress(bytes), NO_LIMIT))).toEqual(bytes);
});

test("options apply, and invalid ones throw at once", async () => {
  const stored = await toConnectCompression(gzip(), { level: 0 }).compress(bytes);
  expect(stored.length).toBeGreaterThan(bytes.length);
  expect(gunzipSync(stored)).toEqual(bytes);
  expect(() => toConnectCompression(gzip(), { level: 99 })).toThrow(EncodingError);
  expect(() => toConnectCompression(gzip)).toThrow("call it first");
});

test("zstd-dict follows a rotation, and a missing dictionary is FailedPrecondition", async () => {
  const dictionaries = storeWith(1);
  const compression = toConnectCompression(zstdDict({ dictionaries }), { category: "quakes" });
  expect(libzstdDecode(await compression.compress(message), dictionaryWithId(1))).toEqual(message);
  dictionaries.add(dictionaryWithId(2), { category: "quakes" });
  expect(libzstdDecode(await compression.compress(message), dictionaryWithId(2))).toEqual(message);
  const foreign = libzstdEncoder(dictionaryWithId(3))(message);
  expect((await failureOf(compression.decompress(foreign, NO_LIMIT))).code).toBe(Code.FailedPrecondition);
});

test("large messages go to workers, both ways", async () => {
  const compressor = probe();
  const compression = toConnectCompression(compressor);
  await compression.decompress(await compression.compress(Buffer.alloc(500_000, TEXT)), NO_LIMIT);
  expect([Counter.MAIN, Counter.WORKER, Counter.WORKER_DECOMPRESS].map((i) => compressor.counters[i])).toEqual([
    0, 1, 1,
  ]);
});

test("a compressor's own status is kept, and its cause is not in the message that a peer is sent", async () => {
  const compression = toConnectCompression(probe());
  expect(await failureOf(compression.compress(Buffer.from("refuse")))).toMatchObject({
    code: 7,
    rawMessage: "told to refuse",
  });
  const failure = await failureOf(compression.compress(Buffer.from("throw")));
  expect(failure).toMatchObject({ code: Code.Internal, rawMessage: 'Failed to compress a message with "probe"' });
});

test("a compressor may reuse its output buffer", async () => {
  const reused = Buffer.alloc(100);
  const compress = (input) => reused.subarray(0, gzipSync(input).copy(reused));
  const compression = toConnectCompression({ ...gzip(), compress });
  const outputs = await Promise.all(["a", "b"].map((text) => compression.compress(Buffer.from(text))));
  expect(outputs.map((output) => gunzipSync(output).toString())).toEqual(["a", "b"]);
});
