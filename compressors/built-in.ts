import type { Compressor } from "../src/plug-in.js";
import { brotli } from "./brotli/index.js";
import { deflate } from "./deflate/index.js";
import { gzip } from "./gzip/index.js";
import { snappy } from "./snappy/index.js";
import { zstd } from "./zstd/index.js";
import zstdDictOnWorker from "./zstd-dict/worker.js";
// The folder's index.js would also load the trainer, which would slow the preload's start.
import { zstdDict } from "./zstd-dict/zstd-dict.js";
import { zstdStream } from "./zstd-stream/index.js";

/** What the preload, the command line and the workers need to know about a compressor of this package. */
export interface BuiltInCompressor {
  /** The compressor's value of `grpc-encoding`. */
  readonly name: string;
  /** The compressor's folder, which also names its entry point. */
  readonly folder: string;
  /** The name under which the entry point exports `create`. A minifier may change the function's own name. */
  readonly exportName: string;
  /** Loads any native library that the compressor needs, and throws if that library is absent. */
  create(settings?: { readonly level?: number }): Compressor;
  /** The default export of the folder's `worker.ts`, if it has that file. */
  readonly createOnWorker?: (settings: never) => unknown;
  /** The levels that `compare` measures: a fast one, the default, and a strong one that is still fast enough for RPC. */
  readonly comparedLevels: readonly number[];
  /** Recognizes a captured payload by its first bytes, given in hex, if the format has a signature of its own. */
  readonly hasSignature?: (hex: string) => boolean;
}

/** Every compressor of this package, in the order of the rows that `compare` prints. */
export const BUILT_IN_COMPRESSORS: readonly BuiltInCompressor[] = [
  {
    name: "gzip",
    folder: "gzip",
    exportName: "gzip",
    create: gzip,
    comparedLevels: [1, 6, 9],
    // https://www.rfc-editor.org/rfc/rfc1952#section-2.3.1
    hasSignature: (hex) => hex.startsWith("1f8b"),
  },
  {
    name: "deflate",
    folder: "deflate",
    exportName: "deflate",
    create: deflate,
    comparedLevels: [1, 6, 9],
    // The method is 8, and the first two bytes are a multiple of 31: https://www.rfc-editor.org/rfc/rfc1950#section-2.2
    hasSignature: (hex) => /^[0-7]8/.test(hex) && Number.parseInt(hex.slice(0, 4), 16) % 31 === 0,
  },
  {
    name: "snappy",
    folder: "snappy",
    exportName: "snappy",
    create: snappy,
    comparedLevels: [1],
    // The stream identifier comes first: https://github.com/google/snappy/blob/main/framing_format.txt
    hasSignature: (hex) => hex.startsWith("ff060000734e"),
  },
  { name: "br", folder: "brotli", exportName: "brotli", create: brotli, comparedLevels: [1, 4, 6] },
  {
    name: "zstd",
    folder: "zstd",
    exportName: "zstd",
    create: zstd,
    comparedLevels: [1, 3, 9],
    // A Zstandard frame or a skippable frame comes first: https://www.rfc-editor.org/rfc/rfc8878#section-3.1
    hasSignature: (hex) => /^(28b52ffd|5.2a4d18)/.test(hex),
  },
  {
    name: "zstd-stream",
    folder: "zstd-stream",
    exportName: "zstdStream",
    create: zstdStream,
    comparedLevels: [1, 3, 9],
  },
  {
    name: "zstd-dict",
    folder: "zstd-dict",
    exportName: "zstdDict",
    create: zstdDict,
    createOnWorker: zstdDictOnWorker,
    comparedLevels: [1, 3, 9],
  },
];

/** The built-in compressor with this value of `grpc-encoding`. Throws if there is none. */
export function builtInCompressor(name: string): BuiltInCompressor {
  const found = BUILT_IN_COMPRESSORS.find((compressor) => compressor.name === name);
  if (found) return found;
  throw new RangeError(`There is no built-in compressor called ${name}`);
}
