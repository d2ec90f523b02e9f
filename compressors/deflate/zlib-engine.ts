import { deflateSync, gunzipSync, gzipSync, inflateSync } from "node:zlib";
import { trimmed } from "../common/buffers.js";
import type { Engine } from "../common/create-compressor.js";
import { chunkSizeFor, decodeWithZlib } from "../common/zlib-output.js";

export const gzipEngine: Engine = {
  compress: (bytes, level) => trimmed(gzipSync(bytes, { level, chunkSize: chunkSizeFor(bytes.length + 32) })),
  decompress: (bytes, maxBytes) => decodeWithZlib("gzip", gunzipSync, bytes, maxBytes),
};

export const deflateEngine: Engine = {
  compress: (bytes, level) => trimmed(deflateSync(bytes, { level, chunkSize: chunkSizeFor(bytes.length + 32) })),
  decompress: (bytes, maxBytes) => decodeWithZlib("deflate", inflateSync, bytes, maxBytes),
};
