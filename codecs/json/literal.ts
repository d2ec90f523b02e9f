import type { Writer } from "../proto/writer.js";
import { encodeText } from "./text.js";

/** Text that is known beforehand, such as a key. It is copied and compared four bytes at a time. */
export class Literal {
  readonly length: number;
  /** The text, four bytes in each, the first in the low bits. */
  readonly words: Int32Array;
  /** The bits of the last word that belong to the text. */
  readonly #lastMask: number;

  constructor(text: string) {
    const bytes = encodeText(text);
    this.length = bytes.length;
    this.words = new Int32Array(Math.max(1, Math.ceil(bytes.length / 4)));
    for (const [i, byte] of bytes.entries()) this.words[i >> 2] = (this.words[i >> 2] as number) | (byte << (i * 8));
    this.#lastMask = bytes.length === 0 ? 0 : (-1 >>> (-bytes.length * 8)) | 0;
  }

  /** Leaves room for one scalar after the text. */
  writeTo(out: Writer): void {
    out.reserve(this.length);
    const words = this.words;
    const { view, pos } = out;
    for (let i = 0; i < words.length; i++) view.setInt32(pos + i * 4, words[i] as number, true);
    out.pos = pos + this.length;
  }

  /** Whether the text stands at `pos`. The view must reach three bytes past it, or past a byte that differs. */
  isAt(view: DataView, pos: number): boolean {
    const words = this.words;
    const last = words.length - 1;
    for (let i = 0; i < last; i++) if (view.getInt32(pos + i * 4, true) !== words[i]) return false;
    return (view.getInt32(pos + last * 4, true) & this.#lastMask) === words[last];
  }
}

export const NULL = new Literal("null");
export const TRUE = new Literal("true");
export const FALSE = new Literal("false");

/**
 * Finds a value by the bytes of its name, with no string made. Only a schema adds names, so a peer cannot cause
 * collisions.
 */
export class NameTable<T> {
  readonly #buckets: { name: Literal; value: T }[][];

  /** Of two entries with one name, the first wins. */
  constructor(entries: readonly (readonly [name: string, value: T])[]) {
    this.#buckets = Array.from({ length: 2 << (32 - Math.clz32(entries.length)) }, () => []);
    for (const [name, value] of entries) {
      const bytes = encodeText(name);
      this.#bucketOf(bytes, 0, bytes.length).push({ name: new Literal(name), value });
    }
  }

  /** Looks up the name that `scratch` holds from `start` on. */
  get(scratch: Writer, start: number): T | undefined {
    for (const { name, value } of this.#bucketOf(scratch.buffer, start, scratch.pos)) {
      if (name.length === scratch.pos - start && name.isAt(scratch.view, start)) return value;
    }
    return undefined;
  }

  #bucketOf(bytes: Uint8Array, start: number, end: number): { name: Literal; value: T }[] {
    return this.#buckets[hashOf(bytes, start, end) & (this.#buckets.length - 1)] ?? [];
  }
}

/** The seed is random, since a peer that knew the hash function could choose map keys that all collide. */
const SEED = (Math.random() * 2 ** 32) | 0;

export function hashOf(bytes: Uint8Array, start: number, end: number): number {
  let hash = SEED;
  for (let pos = start; pos < end; pos++) {
    hash = Math.imul(hash ^ (bytes[pos] as number), 0x9e3779b1);
    hash ^= hash >>> 15;
  }
  return hash;
}
