/** Allocates bytes that the caller fills completely. Where `Buffer` exists its pool makes small allocations cheap. */
export const allocate: (size: number) => Uint8Array =
  globalThis.Buffer?.allocUnsafe ?? ((size) => new Uint8Array(size));

/** Allocates uninitialized bytes that share their `ArrayBuffer` with no other array. */
export const allocateUnpooled: (size: number) => Uint8Array =
  globalThis.Buffer?.allocUnsafeSlow ?? ((size) => new Uint8Array(size));

/** Joins `parts`, which hold `size` bytes in all. A single part is returned as it is. */
export function concat(parts: readonly Uint8Array[], size: number): Uint8Array {
  if (parts.length === 1 && parts[0]) return parts[0];
  const joined = allocate(size);
  let offset = 0;
  for (const part of parts) {
    joined.set(part, offset);
    offset += part.length;
  }
  return joined;
}

/** Whether `value` is a `Uint8Array` or `Buffer`, of this realm or of another, as under Jest. */
export function isBytes(value: unknown): value is Uint8Array {
  return value instanceof Uint8Array || Object.prototype.toString.call(value) === "[object Uint8Array]";
}

/** Returns `value` if it is bytes, and throws otherwise. Copying anything else, such as a string, would give zeros. */
export function expectBytes(value: unknown): Uint8Array {
  if (isBytes(value)) return value;
  throw new TypeError(`expected a Uint8Array, got ${value === null ? "null" : typeof value}`);
}

/** Copies the first `size` bytes, or all of them. */
export function copyOf(bytes: Uint8Array, size = bytes.length): Uint8Array {
  const copy = allocate(size);
  copy.set(size === bytes.length ? bytes : bytes.subarray(0, size));
  return copy;
}

/** A `Buffer` over the same memory, for libraries that take nothing else. Node only. */
export function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}
