/** Allocates bytes that the caller fills completely, from the pool of `Buffer` where there is one. */
export const allocate: (size: number) => Uint8Array =
  globalThis.Buffer?.allocUnsafe ?? ((size) => new Uint8Array(size));

/** Allocates bytes that have their `ArrayBuffer` to themselves, and may hold anything. */
export const allocateUnpooled: (size: number) => Uint8Array =
  globalThis.Buffer?.allocUnsafeSlow ?? ((size) => new Uint8Array(size));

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
