import { allocate, copyOf } from "../../common/bytes.js";
import { SCRATCH_BYTES, scratch } from "../support/buffers.js";
import type { Progress } from "../support/sync-stream.js";

/** One call of libzstd's streaming encoder or decoder. */
export type Step = (input: Uint8Array, output: Uint8Array) => Progress;

/**
 * Repeats `step` until it has taken all of `input` and has no more to give. Returns `undefined` if the output passes
 * `maxBytes`.
 */
export function drain(step: Step, input: Uint8Array, maxBytes: number): Uint8Array | undefined {
  const parts: Uint8Array[] = [];
  let size = 0;
  for (let rest = input, space = scratch(); ; space = allocate(SCRATCH_BYTES)) {
    const { read, written } = step(rest, space);
    size += written;
    if (size > maxBytes) return undefined;
    const isDone = read === rest.length && written < space.length;
    if (isDone && parts.length === 0) return copyOf(space, written);
    parts.push(space.subarray(0, written));
    if (isDone) return Buffer.concat(parts, size);
    if (read === 0 && written === 0) throw new Error("zstd stopped before the end of its input");
    rest = rest.subarray(read);
  }
}

/** Like `drain`, for output that nobody reads. */
export function discard(step: Step, input: Uint8Array): void {
  for (let rest = input, isFull = false; rest.length > 0 || isFull; ) {
    const { read, written } = step(rest, scratch());
    isFull = written === SCRATCH_BYTES;
    rest = rest.subarray(read);
  }
}
