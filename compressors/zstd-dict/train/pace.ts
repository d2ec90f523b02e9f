import { setImmediate } from "node:timers/promises";

const SLICE_MILLIS = 5;

/** Returns a function to await often during long work. It lets the event loop run, and throws once `signal` aborts. */
export function pacer(signal: AbortSignal | undefined): () => Promise<void> {
  let sliceEnd = performance.now() + SLICE_MILLIS;
  return async () => {
    if (performance.now() > sliceEnd) {
      await setImmediate();
      sliceEnd = performance.now() + SLICE_MILLIS;
    }
    signal?.throwIfAborted();
  };
}
