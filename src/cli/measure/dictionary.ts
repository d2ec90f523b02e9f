import { quote } from "../../../common/error-text.js";
import { DictionaryStore, trainDictionary, zstdDict } from "../../../compressors/zstd-dict/index.js";
import { MAX_DICTIONARY_BYTES, MIN_DICTIONARY_BYTES } from "../../../compressors/zstd-dict/tooling.js";
import type { Compressor } from "../../core/contracts/compressor.js";
import { UsageError } from "../arguments.js";
import { showProgress } from "../output/terminal.js";
import type { Workload } from "../records/workloads.js";

/** Trains a dictionary for each workload in parallel, under one progress bar. */
export function trainOn(workloads: readonly Workload[], maxBytes?: number): Promise<Uint8Array[]> {
  const done = workloads.map(() => 0);
  return Promise.all(
    workloads.map(({ training }, index) => {
      function onProgress(fraction: number): void {
        done[index] = fraction;
        showProgress("Training", Math.min(...done));
      }
      return trainDictionary(training, { maxBytes, onProgress });
    }),
  );
}

/** Makes a `zstd-dict` compressor that always uses one dictionary. Throws if no engine can use dictionaries. */
export function compressorWith(bytes: Uint8Array, level?: number): Compressor {
  const dictionaries = new DictionaryStore();
  const dictionaryId = dictionaries.add(bytes);
  const { name, compress, decompress } = zstdDict({ dictionaries, level });
  return { name, compress: (message) => compress(message, { dictionaryId }), decompress };
}

/** Reads the option `--max-bytes`. */
export function parseMaxBytes(text: string | undefined): number | undefined {
  if (text === undefined) return undefined;
  const bytes = /^\d+$/.test(text) ? Number(text) : 0;
  if (bytes >= MIN_DICTIONARY_BYTES && bytes <= MAX_DICTIONARY_BYTES) return bytes;
  throw new UsageError(
    `--max-bytes must be a whole number from ${MIN_DICTIONARY_BYTES} to ${MAX_DICTIONARY_BYTES}, not ${quote(text)}`,
  );
}
