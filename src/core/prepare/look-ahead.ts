import { abortable } from "../../../common/abort.js";
import type { Cancellation } from "../runtime/workers.js";

/** Work on one item that has begun. */
export interface Started<Result> {
  readonly bytes: number;
  readonly result: Promise<Result>;
}

/** `prepareAll` works ahead of its consumer until this many bytes, or this many items, are waiting. */
const MAX_BYTES = 4 * 1024 * 1024;
const MAX_ITEMS = 256;

/**
 * Yields the result for each item in order, while later items are already under way. A slow source never holds back a
 * finished result. If the source or an item fails, the error is thrown after all earlier results have been yielded.
 */
export async function* lookAhead<Item, Result>(
  source: Iterable<Item> | AsyncIterable<Item>,
  start: (item: Item, bytesAhead: number, cancellation: Cancellation) => Started<Result>,
  signal: AbortSignal | undefined,
): AsyncGenerator<Result, void, undefined> {
  const queue: Started<Result>[] = [];
  const cancellation = { aborted: false };
  let bytes = 0;
  let exhausted = false;
  let wakeConsumer = (): void => {};
  let wakeProducer = (): void => {};

  const add = (started: Started<Result>): void => {
    // The consumer may stop before it reaches this result, and then nothing else would handle a rejection.
    started.result.catch(() => {});
    queue.push(started);
    bytes += started.bytes;
    wakeConsumer();
  };

  const fill = async (): Promise<void> => {
    try {
      for await (const item of source) {
        if (cancellation.aborted) return;
        add(start(item, bytes, cancellation));
        // At least two items are always allowed, so that even huge items overlap.
        if ((bytes >= MAX_BYTES && queue.length > 1) || queue.length >= MAX_ITEMS) {
          await new Promise<void>((resolve) => (wakeProducer = resolve));
        }
        if (cancellation.aborted) return;
      }
    } catch (error) {
      add({ bytes: 0, result: Promise.reject(error) });
    } finally {
      exhausted = true;
      wakeConsumer();
    }
  };

  signal?.throwIfAborted();
  void fill();
  try {
    while (queue.length > 0 || !exhausted) {
      const [head] = queue;
      if (!head) {
        await abortable(new Promise<void>((resolve) => (wakeConsumer = resolve)), signal);
        continue;
      }
      const result = await abortable(head.result, signal);
      queue.shift();
      bytes -= head.bytes;
      // Refilling in bursts lets small items share a trip to a worker.
      if (queue.length <= 1 || (bytes <= MAX_BYTES / 2 && queue.length <= MAX_ITEMS / 2)) wakeProducer();
      yield result;
    }
  } finally {
    cancellation.aborted = true;
    wakeProducer();
  }
}
