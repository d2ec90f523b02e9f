import { allocate } from "../../src/core/bytes.js";

/** Copies the first `size` bytes of a buffer that is reused, or too large to keep. */
export function copyOf(buffer: Uint8Array, size: number): Uint8Array {
  const copy = allocate(size);
  copy.set(buffer.subarray(0, size));
  return copy;
}

/** Node's pool of small Buffers is at least this large, so a copy would hold as much. */
const POOL_BYTES = 8 * 1024;

/** Returns `view`, or a copy if it would keep a much larger buffer alive. */
export function trimmed(view: Uint8Array): Uint8Array {
  const unused = view.buffer.byteLength - view.length;
  return unused > POOL_BYTES && unused > view.length / 4 ? copyOf(view, view.length) : view;
}
