import { hash } from "node:crypto";
import { EncodingError, isBytes, Status } from "../../../src/plug-in.js";
import { mix } from "./hash.js";

/** The size of one zstd block. A dictionary does little for the bytes after a message's first block. */
export const MAX_SAMPLE_BYTES = 128 * 1024;
const MIN_SAMPLES = 10;
const MAX_CORPUS_BYTES = 16 * 1024 * 1024;
/** Each sample counts as this many bytes more than its length, which limits the number of tiny samples. */
const SAMPLE_OVERHEAD = 64;

/** The distinct samples to train on, in a form that reaches a worker cheaply. */
export interface Corpus {
  /** The samples, end to end. */
  readonly bytes: Uint8Array;
  readonly lengths: Uint32Array;
  /** How many times each sample counts. */
  readonly copies: Uint32Array;
  /** A hash of each sample's bytes. */
  readonly ranks: Uint32Array;
}

interface Distinct {
  readonly bytes: Uint8Array;
  readonly rank: number;
  copies: number;
}

/**
 * Reads `samples` once. If they exceed `MAX_CORPUS_BYTES`, the samples with the lowest hashes are kept. That choice is
 * unbiased, and does not depend on the order of the samples.
 */
export async function collectCorpus(
  samples: Iterable<Uint8Array> | AsyncIterable<Uint8Array>,
  pace: () => Promise<void>,
): Promise<Corpus> {
  if (!(Symbol.iterator in Object(samples) || Symbol.asyncIterator in Object(samples))) {
    throw badSamples("the samples must be an array or another iterable");
  }
  const kept = new Map<string, Distinct>();
  let keptBytes = 0;
  let rankLimit = 2 ** 32;
  let usable = 0;
  for await (const sample of samples) {
    await pace();
    if (!isBytes(sample))
      throw badSamples(`each sample must be a Uint8Array or Buffer, and one is of type ${typeof sample}`);
    if (sample.length === 0) continue;
    usable++;
    const head = sample.subarray(0, MAX_SAMPLE_BYTES);
    const digest = hash("sha256", head);
    const rank = Number.parseInt(digest.slice(0, 8), 16);
    const known = kept.get(digest);
    if (known) {
      known.copies++;
    } else if (rank < rankLimit) {
      kept.set(digest, { bytes: Buffer.from(head), rank, copies: 1 });
      keptBytes += cost(head);
    }
    while (keptBytes > MAX_CORPUS_BYTES) {
      rankLimit *= 0.8;
      keptBytes -= dropFrom(kept, rankLimit);
    }
  }
  if (usable < MIN_SAMPLES) {
    throw badSamples(
      `too few samples (${usable}, not counting empty ones); give at least ${MIN_SAMPLES}, ideally hundreds`,
    );
  }
  return pack([...kept.values()], pace);
}

/** Drops the samples whose rank is `rank` or more, and returns the bytes that this frees. */
function dropFrom(kept: Map<string, Distinct>, rank: number): number {
  let freed = 0;
  for (const [digest, sample] of kept) {
    if (sample.rank < rank) continue;
    kept.delete(digest);
    freed += cost(sample.bytes);
  }
  return freed;
}

async function pack(samples: readonly Distinct[], pace: () => Promise<void>): Promise<Corpus> {
  const corpus = {
    bytes: new Uint8Array(new SharedArrayBuffer(samples.reduce((sum, { bytes }) => sum + bytes.length, 0))),
    lengths: new Uint32Array(samples.length),
    copies: new Uint32Array(samples.length),
    ranks: new Uint32Array(samples.length),
  };
  const repeatedBytes = samples.reduce((sum, { bytes, copies }) => sum + (copies - 1) * cost(bytes), 0);
  const repeatsKept = Math.min(1, MAX_CORPUS_BYTES / repeatedBytes);
  let offset = 0;
  for (const [i, { bytes, rank, copies }] of samples.entries()) {
    await pace();
    corpus.bytes.set(bytes, offset);
    corpus.lengths[i] = bytes.length;
    corpus.copies[i] = 1 + (copies - 1) * repeatsKept;
    corpus.ranks[i] = rank;
    offset += bytes.length;
  }
  return corpus;
}

/** The samples with their repeats, in a shuffled order that depends only on their content. */
export function shuffledSamples({ bytes, lengths, copies, ranks }: Corpus): Uint8Array[] {
  const ranked: { sample: Uint8Array; rank: number }[] = [];
  let offset = 0;
  for (const [i, length] of lengths.entries()) {
    const sample = bytes.subarray(offset, offset + length);
    offset += length;
    for (let copy = 0; copy < (copies[i] as number); copy++) {
      ranked.push({ sample, rank: mix(ranks[i] as number, copy) });
    }
  }
  return ranked.sort((a, b) => a.rank - b.rank || Buffer.compare(a.sample, b.sample)).map(({ sample }) => sample);
}

/** As many of the first samples as it takes to reach `bytes`. */
export function firstSamples(samples: readonly Uint8Array[], bytes: number): Uint8Array[] {
  let count = 0;
  for (let left = bytes; left > 0 && count < samples.length; count++) left -= (samples[count] as Uint8Array).length;
  return samples.slice(0, count);
}

function cost(sample: Uint8Array): number {
  return sample.length + SAMPLE_OVERHEAD;
}

function badSamples(reason: string): EncodingError {
  return new EncodingError(Status.INTERNAL, `Cannot train a dictionary: ${reason}`);
}
