import zlib from "node:zlib";
import { brotli } from "grpc-encoding/compressors/brotli";
import { deflate } from "grpc-encoding/compressors/deflate";
import { gzip } from "grpc-encoding/compressors/gzip";
import { snappy } from "grpc-encoding/compressors/snappy";
import { zstd } from "grpc-encoding/compressors/zstd";
import { DictionaryStore, zstdDict } from "grpc-encoding/compressors/zstd-dict";
import { zstdStream } from "grpc-encoding/compressors/zstd-stream";
import { deflateEngine, gzipEngine } from "../../../dist/compressors/deflate/fflate-engine.js";
import { createCompressor } from "../../../dist/compressors/support/create-compressor.js";

/** fflate is chosen by the `browser` condition alone, so this builds its compressors, here and on the workers. */
export function onFflate(name) {
  const levels = { min: 6, max: 6, default: 6, offloadBytes: () => 8192 };
  const compressor = createCompressor({ id: name, name, levels, engine: name === "gzip" ? gzipEngine : deflateEngine });
  return { ...compressor, worker: { module: import.meta.url, export: "onFflate", settings: name } };
}

function withDictionary(engine, dictionary) {
  const dictionaries = new DictionaryStore();
  dictionaries.add(dictionary, { category: "bombs" });
  return zstdDict({ dictionaries, engine });
}

const builtIn = "zstdCompressSync" in zlib ? ["node:zlib"] : [];
const builtInWithDictionaries = builtIn.filter(() => Number.parseInt(process.versions.node, 10) >= 24);

/** Every compressor on every engine of this Node: the format of its bombs, and how to make it given a dictionary. */
export const SUBJECTS = Object.fromEntries([
  ["gzip", { format: "gzip", make: () => gzip() }],
  ["gzip on fflate", { format: "gzip", make: () => onFflate("gzip") }],
  ["deflate", { format: "deflate", make: () => deflate() }],
  ["deflate on fflate", { format: "deflate", make: () => onFflate("deflate") }],
  ["br", { format: "brotli", make: () => brotli() }],
  ["snappy", { format: "snappy", make: () => snappy() }],
  ...["zstd-napi", ...builtIn, "@mongodb-js/zstd"].map((engine) => [
    `zstd on ${engine}`,
    { format: "zstd", make: () => zstd({ engine }) },
  ]),
  ...["zstd-napi", ...builtInWithDictionaries].map((engine) => [
    `zstd-dict on ${engine}`,
    { format: "zstdDict", make: (dictionary) => withDictionary(engine, dictionary) },
  ]),
  ...["zstd-napi", ...builtIn].map((engine) => [
    `zstd-stream on ${engine}`,
    { format: "zstdStream", make: () => zstdStream({ engine }) },
  ]),
]);
