/** Stirs a 32-bit value into a hash. The high bits of the result are the best mixed. */
export function mix(hash: number, value: number): number {
  const product = Math.imul(hash ^ value, 0x9e3779b1);
  return Math.imul(product ^ (product >>> 15), 0x85ebca6b);
}

/** Hashes `length` bytes, at least 4, from `start`. */
export function hashAt(view: DataView, start: number, length: number): number {
  const last = start + length - 4;
  let hash = 0;
  for (let at = start; at < last; at += 4) hash = mix(hash, view.getInt32(at, true));
  return mix(hash, view.getInt32(last, true));
}

export function viewOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
}
