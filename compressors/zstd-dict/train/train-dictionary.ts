import { on } from "node:events";
import { Worker } from "node:worker_threads";
import { onAbort } from "../../../common/abort.js";
import { workerOptions } from "../../../common/worker-options.js";
import { EncodingError, quote, Status } from "../../../src/plug-in.js";
import { checkKeys, invalidOption } from "../../support/options.js";
import { MAX_DICTIONARY_BYTES, MIN_DICTIONARY_BYTES } from "../format.js";
import { type Corpus, collectCorpus } from "./corpus.js";
import type { TrainerMessage } from "./dictionary-trainer-worker.js";
import { pacer } from "./pace.js";
import { type Job, train } from "./train.js";

/** What `trainDictionary` takes. */
export interface TrainOptions {
  /** The largest size of the dictionary in bytes, which must be 256 or more. Default: 64 KiB. */
  readonly maxBytes?: number;
  /** Stops the training, which then rejects with the signal's reason. */
  readonly signal?: AbortSignal;
  /** Called with the fraction done, which rises to 1. */
  readonly onProgress?: (fraction: number) => void;
}

const DEFAULT_MAX_BYTES = 64 * 1024;

/**
 * Trains a standard zstd dictionary on marshalled messages. It needs at least 10 samples, and does better with hundreds
 * or more. The same samples give the same dictionary, in any order. The trainer reads the first 128 KiB of each sample,
 * and keeps an unbiased selection of at most 16 MiB. It runs on a worker thread or, if no worker can start, in short
 * slices on the calling thread.
 *
 * @example
 * import { writeFile } from "node:fs/promises";
 * import { trainDictionary } from "grpc-encoding/compressors/zstd-dict";
 *
 * const samples = Array.from({ length: 500 }, (_, id) => Buffer.from(JSON.stringify({ id, status: "shipped" })));
 * await writeFile("events.dict", await trainDictionary(samples, { maxBytes: 16 * 1024 }));
 */
export async function trainDictionary(
  samples: Iterable<Uint8Array> | AsyncIterable<Uint8Array>,
  options: TrainOptions = {},
): Promise<Uint8Array> {
  checkKeys("trainDictionary()", options, ["maxBytes", "signal", "onProgress"]);
  const { maxBytes = DEFAULT_MAX_BYTES, signal, onProgress } = options;
  if (!Number.isInteger(maxBytes) || maxBytes < MIN_DICTIONARY_BYTES || maxBytes > MAX_DICTIONARY_BYTES) {
    throw invalidOption(
      `maxBytes must be an integer from ${MIN_DICTIONARY_BYTES} to ${MAX_DICTIONARY_BYTES}, not ${quote(maxBytes)}`,
    );
  }
  signal?.throwIfAborted();
  const job = { corpus: await readSamples(samples, signal), maxBytes };
  const dictionary = (await trainOnWorker(job, options)) ?? (await trainHere(job, options));
  onProgress?.(1);
  return dictionary;
}

/** Rejects as soon as `signal` aborts, even while the source is stalled, and tells the source to stop. */
function readSamples(
  samples: Iterable<Uint8Array> | AsyncIterable<Uint8Array>,
  signal: AbortSignal | undefined,
): Promise<Corpus> {
  const iterator: AsyncIterator<Uint8Array> | undefined = Object(samples)[Symbol.asyncIterator]?.();
  const stopSource = async (): Promise<unknown> => iterator?.return?.();
  return new Promise((resolve, reject) => {
    const stopListening = onAbort(signal, () => {
      reject(signal?.reason);
      stopSource().catch(() => {});
    });
    const source = iterator ? { [Symbol.asyncIterator]: () => iterator } : samples;
    collectCorpus(source, pacer(signal)).finally(stopListening).then(resolve, reject);
  });
}

/** Resolves to `undefined` if the worker cannot start, as happens in a bundle. */
async function trainOnWorker(job: Job, { signal, onProgress }: TrainOptions): Promise<Uint8Array | undefined> {
  let worker: Worker | undefined;
  let started = false;
  const stopListening = onAbort(signal, () => worker?.terminate());
  try {
    signal?.throwIfAborted();
    worker = new Worker(new URL("dictionary-trainer-worker.js", import.meta.url), {
      ...workerOptions(),
      workerData: job,
    });
    for await (const event of on(worker, "message", { close: ["exit"] })) {
      signal?.throwIfAborted();
      const message: TrainerMessage = event[0];
      started = true;
      if (typeof message !== "number") return Buffer.from(message);
      onProgress?.(message);
    }
    throw new EncodingError(Status.INTERNAL, "The worker that was training a dictionary stopped before it finished");
  } catch (error) {
    signal?.throwIfAborted();
    if (started) throw error;
    return undefined;
  } finally {
    stopListening();
    await worker?.terminate();
  }
}

async function trainHere(job: Job, { signal, onProgress }: TrainOptions): Promise<Uint8Array> {
  const pace = pacer(signal);
  const steps = train(job);
  for (let step = steps.next(); ; step = steps.next()) {
    if (step.done) return step.value;
    if (step.value !== undefined) onProgress?.(step.value);
    await pace();
  }
}
