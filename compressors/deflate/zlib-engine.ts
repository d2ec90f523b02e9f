import type { Transform } from "node:stream";
import zlib from "node:zlib";
import { trimmed } from "../support/buffers.js";
import type { Engine } from "../support/create-compressor.js";
import { ReusedStream, selfTest } from "../support/reused-stream.js";
import { chunkSizeFor, decodeWithZlib } from "../support/zlib-output.js";

/** What `node:zlib` has for one wrapper around DEFLATE. */
interface Wrapper {
  readonly name: string;
  readonly encode: (bytes: Uint8Array, options: zlib.ZlibOptions) => Uint8Array;
  readonly decode: (bytes: Uint8Array, options?: zlib.ZlibOptions) => Uint8Array;
  readonly createEncoder: (options: zlib.ZlibOptions) => Transform;
  readonly createDecoder: (options: zlib.ZlibOptions) => Transform;
}

function reused(create: Wrapper["createEncoder"], level?: number): ReusedStream {
  return new ReusedStream({
    create: () => create({ level, chunkSize: zlib.constants.Z_MIN_CHUNK }),
    finish: zlib.constants.Z_FINISH,
    reset: (stream) => stream.reset(),
  });
}

function zlibEngine({ name, encode, decode, createEncoder, createDecoder }: Wrapper): Engine {
  const encoders: ReusedStream[] = [];
  const decoder = reused(createDecoder);
  let passed: boolean | undefined;

  function canReuse(): boolean {
    passed ??= selfTest(reused(createEncoder), decoder, decode);
    return passed;
  }

  return {
    compress(bytes, level) {
      encoders[level] ??= reused(createEncoder, level);
      const small = canReuse() ? encoders[level].run(bytes) : undefined;
      return small ?? trimmed(encode(bytes, { level, chunkSize: chunkSizeFor(bytes.length) }));
    },
    decompress(bytes, maxBytes) {
      const small = canReuse() ? decoder.run(bytes, maxBytes) : undefined;
      return small ?? decodeWithZlib(name, decode, bytes, maxBytes);
    },
  };
}

export const gzipEngine: Engine = zlibEngine({
  name: "gzip",
  encode: zlib.gzipSync,
  decode: zlib.gunzipSync,
  createEncoder: zlib.createGzip,
  createDecoder: zlib.createGunzip,
});

export const deflateEngine: Engine = zlibEngine({
  name: "deflate",
  encode: zlib.deflateSync,
  decode: zlib.inflateSync,
  createEncoder: zlib.createDeflate,
  createDecoder: zlib.createInflate,
});
