import type { Compressor } from "../../core/contracts/compressor.js";
import { isPromise } from "../../core/runtime/maybe-promise.js";
import { DEFAULT_RECEIVE_LIMIT } from "../../core/wire/frame.js";
import type { Workload } from "../records/workloads.js";

/** The mean time that one stage takes for a message, in each direction. */
export interface Times {
  readonly encodeMicros: number;
  readonly decodeMicros: number;
}

/** The result of compressing some messages. */
export interface Compressed {
  /** The mean size that is sent. A message that does not shrink is sent uncompressed. */
  readonly bytesPerMessage: number;
  /** The messages' total size before compression, divided by their total size after it. */
  readonly ratio: number;
  /** The payloads of the messages that shrank. */
  readonly payloads: readonly Uint8Array[];
}

/** A task is run again until it has had either this much time or this many runs. */
interface Budget {
  readonly millis: number;
  readonly runs: number;
}

const BUDGET: Budget = { millis: 10, runs: 50 };
/** A codec gets more, because V8 optimizes its code only after thousands of calls, however few the messages are. */
const CODEC_BUDGET: Budget = { millis: 150, runs: 5000 };
/** A task runs at least twice, unless its first run took this long. */
const LONG_RUN_MILLIS = 250;
const SLICES = 32;

/** Compresses each message by itself. Without a compressor, it measures the messages as they are. */
export async function compressAll(messages: readonly Uint8Array[], compressor?: Compressor): Promise<Compressed> {
  const payloads: Uint8Array[] = [];
  let before = 0;
  let after = 0;
  for (const message of messages) {
    const payload = (await compressor?.compress(message)) ?? message;
    if (payload.length < message.length) payloads.push(payload);
    before += message.length;
    after += Math.min(payload.length, message.length);
  }
  return { bytesPerMessage: after / messages.length, ratio: after === 0 ? 1 : before / after, payloads };
}

/** Times marshalling and unmarshalling the held-out messages. */
export async function timeCodec({ codec, type, heldOut }: Workload): Promise<Times> {
  const messages = heldOut.map((bytes) => codec.unmarshal(bytes, type));
  const encode = await bestMicros(messages, (message) => codec.marshal(message, type), CODEC_BUDGET);
  const decode = await bestMicros(heldOut, (bytes) => codec.unmarshal(bytes, type), CODEC_BUDGET);
  return { encodeMicros: encode / heldOut.length, decodeMicros: decode / heldOut.length };
}

/** Times compressing all `messages`, and decompressing the `payloads` of those that shrank. */
export async function timeCompressor(
  compressor: Compressor,
  messages: readonly Uint8Array[],
  payloads: readonly Uint8Array[],
): Promise<Times> {
  const limit = messages.reduce((largest, { length }) => Math.max(largest, length), DEFAULT_RECEIVE_LIMIT);
  const encode = await bestMicros(messages, (message) => compressor.compress(message));
  const decode = await bestMicros(payloads, (payload) => compressor.decompress(payload, limit));
  return { encodeMicros: encode / messages.length, decodeMicros: decode / messages.length };
}

/**
 * Times `task` over all `items`, in order. It makes several runs and adds up the best time of each slice of the items,
 * so that a pause of the process spoils only one slice of one run.
 */
export async function bestMicros<T>(
  items: readonly T[],
  task: (item: T, index: number) => unknown,
  budget = BUDGET,
): Promise<number> {
  const size = Math.ceil(items.length / SLICES);
  const slices = Array.from({ length: SLICES }, (_, i) => items.slice(i * size, (i + 1) * size))
    .filter(({ length }) => length > 0)
    .map((slice) => ({ slice, best: Infinity }));
  const begun = performance.now();
  for (let run = 0; run < budget.runs; run++) {
    let index = 0;
    for (const timed of slices) {
      const start = performance.now();
      for (const item of timed.slice) {
        const result = task(item, index++);
        if (isPromise(result)) await result;
      }
      timed.best = Math.min(timed.best, performance.now() - start);
    }
    if (performance.now() - begun > (run === 0 ? LONG_RUN_MILLIS : budget.millis)) break;
  }
  return slices.reduce((sum, { best }) => sum + best * 1000, 0);
}
