import { EncodingError } from "grpc-encoding";
import { DictionaryStore, zstdDict } from "grpc-encoding/compressors/zstd-dict";
import { describe, test } from "vitest";
import { contract } from "../contract.js";
import { DICTIONARY_ENGINES } from "../zstd/engines.js";
import { dictionaryWithId } from "./fixtures.js";

describe.each(DICTIONARY_ENGINES)("zstd-dict on %s", (engine) => {
  const options = { category: "quakes" };
  const dictionaries = new DictionaryStore();
  dictionaries.add(dictionaryWithId(70001), options);
  const inner = zstdDict({ dictionaries, engine });

  /** Damage to a frame's dictionary ID reads as a missing dictionary, a status that the contract does not know. */
  function decompress(bytes: Uint8Array, maxBytes: number): Uint8Array | Promise<Uint8Array> {
    try {
      return inner.decompress(bytes, maxBytes);
    } catch (error) {
      const otherIdMissing = error instanceof EncodingError && error.code === 9 && !error.message.includes(" 70001,");
      throw otherIdMissing ? new EncodingError(13, error.message) : error;
    }
  }

  const compressor = { ...inner, decompress };
  const rules = contract({ compressor, options, levels: [-7, 22], checksummed: false, concatenates: true });
  for (const { name, run } of rules) test(name, run);
});
