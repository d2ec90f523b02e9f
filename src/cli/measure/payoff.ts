// Decides whether a dictionary saves more than it costs, and how large it should be.

import { quote } from "../../../common/error-text.js";
import { zstd } from "../../../compressors/zstd/index.js";
import { trainDictionary } from "../../../compressors/zstd-dict/index.js";
import { UsageError } from "../arguments.js";
import { directionOf, type SampledKey } from "../input/sampled.js";
import { showProgress } from "../output/terminal.js";
import type { Split } from "../records/split.js";
import { compressorWith } from "./dictionary.js";
import { compressAll } from "./measure.js";

/**
 * The bytes that naming a dictionary adds to a call through nginx, which does not index headers. A request's dictionary
 * is named once, in `encoding-dictionary`. A reply's dictionary is named twice, because the request also offers it in
 * `encoding-accept-dictionary`.
 */
export const PROXIED_HEADER_BYTES = { request: 35, other: 75 } as const;

/** A new dictionary must make messages smaller by this share, so that chance alone does not cause a rotation. */
const MIN_SAVED_SHARE = 0.05;
/** Every client fetches a new dictionary. With a smaller saving, a fetch of 5 KB takes over 300 calls to repay. */
const MIN_SAVED_BYTES = 16;
/**
 * A smaller dictionary is preferred if it adds at most this share to the size of a message, and loses at most this
 * share of the saving.
 */
const TOLERANCE = 0.1;
/** A dictionary this small costs about as much to fetch as the fetch's own headers, so no smaller one is tried. */
const SMALL_BYTES = 2048;

/** The mean size in bytes of a held-out message, before and after a new dictionary is adopted. */
export interface Payoff {
  readonly before: number;
  readonly after: number;
  /** The bytes that the dictionary would add to a message's headers. */
  readonly headerBytes: number;
}

/** A dictionary that `update` may add. */
export interface Candidate extends Payoff {
  readonly bytes: Uint8Array;
}

/** The size limit of a new dictionary, and what it is measured against. */
interface CandidateOptions {
  readonly maxBytes?: number | undefined;
  /** The dictionary in use, if there is one. */
  readonly inUse?: Uint8Array | undefined;
  readonly headerBytes: number;
}

/** How many bytes a dictionary must save on each message to be worth adding. */
export function requiredSaving({ before, headerBytes }: Payoff): number {
  return Math.max(before * MIN_SAVED_SHARE, MIN_SAVED_BYTES, headerBytes);
}

export function pays(payoff: Payoff): boolean {
  return payoff.before - payoff.after > requiredSaving(payoff);
}

/**
 * Trains the largest dictionary allowed. If that one is worth adding, it then tries a quarter of the size for as long
 * as the result is nearly as good. The tolerance is measured against plain zstd and not against the dictionary in use,
 * since otherwise a second run would replace the small dictionary with the large one.
 */
export async function trainCandidate({ training, heldOut }: Split, options: CandidateOptions): Promise<Candidate> {
  const { inUse, headerBytes } = options;
  const sizeWith = async (dictionary?: Uint8Array): Promise<number> =>
    (await compressAll(heldOut, dictionary ? compressorWith(dictionary) : zstd())).bytesPerMessage;
  const before = await sizeWith(inUse);
  async function train(maxBytes: number | undefined): Promise<Candidate> {
    const bytes = await trainDictionary(training, { maxBytes, onProgress: (done) => showProgress("Training", done) });
    return { bytes, before, after: await sizeWith(bytes), headerBytes };
  }

  let chosen = await train(options.maxBytes);
  const limit = chosen.after + TOLERANCE * Math.min(chosen.after, (await sizeWith()) - chosen.after);
  while (pays(chosen) && chosen.bytes.length > SMALL_BYTES) {
    const smaller = await train(Math.ceil(chosen.bytes.length / 4));
    if (smaller.after > limit) break;
    chosen = smaller;
  }
  return chosen;
}

/** The bytes that fetching a dictionary takes, and how many calls of one message each it takes to save as many. */
export async function breakEven(candidate: Candidate): Promise<{ fetchBytes: number; calls: number }> {
  const { bytes, before, after, headerBytes } = candidate;
  const fetchBytes = (await compressAll([bytes], zstd())).bytesPerMessage;
  return { fetchBytes, calls: Math.ceil(fetchBytes / (before - after - headerBytes)) };
}

/** The header bytes that a key's dictionary costs each message: the `given` number, or else the cost through nginx. */
export function headerBytesFor(key: SampledKey, given: number | undefined): number {
  return given ?? PROXIED_HEADER_BYTES[directionOf(key) === "request" ? "request" : "other"];
}

/** Reads the option `--header-bytes`. */
export function parseHeaderBytes(text: string | undefined): number | undefined {
  if (text === undefined) return undefined;
  if (/^\d+$/.test(text)) return Number(text);
  throw new UsageError(`--header-bytes must be a whole number, such as 0 or 40, not ${quote(text)}`);
}
