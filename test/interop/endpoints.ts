/** Our side of every interop test. */

import { callContentSubtype, type EncodingOptions, useCompressor } from "grpc-encoding";
import { brotli } from "grpc-encoding/compressors/brotli";
import { snappy } from "grpc-encoding/compressors/snappy";
import { DictionaryStore, zstdDict } from "grpc-encoding/compressors/zstd-dict";
import { zstdStream } from "grpc-encoding/compressors/zstd-stream";
import { dictionaryWithId } from "../compressors/zstd-dict/fixtures.js";
import { registryWith } from "../support/echo.js";

export const DICTIONARY_ID = 70_001;
export const dictionary = dictionaryWithId(DICTIONARY_ID);

const dictionaries = new DictionaryStore();
dictionaries.add(dictionary, { category: "quakes" });

/** Every codec and compressor. */
export const registry = registryWith(brotli(), snappy(), zstdDict({ dictionaries }), zstdStream());

/** The same, with no dictionary in its store. */
export const untrainedRegistry = registryWith(zstdDict({ dictionaries: new DictionaryStore() }));

export function encodingOf(codec: string, compressor: string): EncodingOptions {
  const options = compressor === "zstd-dict" ? { category: "quakes" } : undefined;
  return { ...callContentSubtype(codec), ...useCompressor(compressor, options) };
}
