import { allocate, copyOf } from "../../common/bytes.js";

/** Node's pool of small Buffers is at least this large, so a copy would hold as much. */
const POOL_BYTES = 8 * 1024;

/** Returns `view`, or a copy if it would keep a much larger buffer alive. */
export function trimmed(view: Uint8Array): Uint8Array {
  const unused = view.buffer.byteLength - view.length;
  return unused > POOL_BYTES && unused > view.length / 4 ? copyOf(view) : view;
}

/** The size of `scratch()`. */
export const SCRATCH_BYTES = 256 * 1024;

let scratchBuffer: Uint8Array | undefined;

/** This thread's buffer for output of unknown size. Copy out of it before returning or awaiting. */
export function scratch(): Uint8Array {
  scratchBuffer ??= new Uint8Array(SCRATCH_BYTES);
  return scratchBuffer;
}

/**
 * Joins the output of members, frames or chunks in linear time. It keeps no record of each part, so many small parts
 * cost no extra memory.
 */
export class Output {
  #buffer: Uint8Array = new Uint8Array(0);
  size = 0;

  /** Appends `part`, which the caller must not change afterwards, since it may become the result. */
  append(part: Uint8Array): void {
    const size = this.size + part.length;
    if (this.size === 0) {
      this.#buffer = part;
    } else {
      if (size > this.#buffer.length) {
        const grown = allocate(Math.max(size, Math.min(this.size * 2, 2 ** 32 - 1)));
        grown.set(this.#buffer.subarray(0, this.size));
        this.#buffer = grown;
      }
      this.#buffer.set(part, this.size);
    }
    this.size = size;
  }

  finish(): Uint8Array {
    return trimmed(this.#buffer.subarray(0, this.size));
  }
}

/** Reads an unsigned little-endian integer. A value above 2 ** 53 is rounded, and bytes past the end count as 0. */
export function readUint(bytes: Uint8Array, offset: number, size: number): number {
  let value = 0;
  for (let i = offset + size - 1; i >= offset; i--) value = value * 256 + (bytes[i] ?? 0);
  return value;
}

/** Writes an unsigned little-endian integer of up to 4 bytes. */
export function writeUint(bytes: Uint8Array, offset: number, size: number, value: number): void {
  for (let i = 0; i < size; i++) bytes[offset + i] = value >>> (8 * i);
}
