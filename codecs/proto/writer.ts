import type { Long } from "protobufjs";
import { allocateUnpooled, copyOf } from "../../common/bytes.js";

const INITIAL_BYTES = 16 * 1024;
/** A buffer that has grown past this is let go after its message. */
const MAX_KEPT_BYTES = 2 * 1024 * 1024;
/** Room for a tag and any number or length, in binary or as text. */
const MAX_SCALAR_BYTES = 48;
/** `Buffer#write` stops before a character that does not fit, and so may leave this much room unused, less one byte. */
const MAX_UTF8_BYTES = 4;
/** From this length on, a call into Node copies a string faster than a loop does. */
const NATIVE_STRING_LENGTH = 40;

/**
 * Writes protobuf's wire format into one growing buffer. `tag` or `reserve` makes room for the value that follows, and
 * may replace `buffer` and `view`. Only `string` needs Node.
 */
export class Writer {
  pos = 0;
  buffer = allocateUnpooled(INITIAL_BYTES);
  view = new DataView(this.buffer.buffer);
  /** Caches `buffer.buffer`, since that getter is a call into the engine. */
  #memory = this.buffer.buffer;
  #capacity = INITIAL_BYTES;

  /**
   * The writer that is free for reuse. It is removed while in use, since a getter in a message may serialize another
   * message.
   */
  static #idle: Writer | undefined;

  /** Lends `write` a writer, and returns a copy of what it wrote. */
  static collect(write: (writer: Writer) => void): Uint8Array {
    const writer = Writer.#idle ?? new Writer();
    Writer.#idle = undefined;
    try {
      write(writer);
      return writer.copy();
    } finally {
      Writer.#idle = writer.reset();
    }
  }

  /** A copy of what has been written. */
  copy(): Uint8Array {
    return copyOf(this.written());
  }

  /** A view of what has been written, which the next write may change. */
  written(): Uint8Array {
    return new Uint8Array(this.#memory, 0, this.pos);
  }

  reset(): this {
    this.pos = 0;
    if (this.#capacity > MAX_KEPT_BYTES) this.#resize(INITIAL_BYTES);
    return this;
  }

  /** Makes room for `size` bytes, and for one scalar after them. */
  reserve(size: number): void {
    const needed = this.pos + size + MAX_SCALAR_BYTES;
    if (needed > this.#capacity) this.#resize(Math.max(needed, this.#capacity * 2));
  }

  #resize(capacity: number): void {
    const buffer = allocateUnpooled(capacity);
    buffer.set(this.written());
    this.#memory = buffer.buffer;
    this.buffer = buffer;
    this.view = new DataView(buffer.buffer);
    this.#capacity = capacity;
  }

  byte(value: number): void {
    this.buffer[this.pos++] = value;
  }

  tag(tag: number): void {
    this.reserve(0);
    this.uint32(tag);
  }

  uint32(value: number): void {
    const buffer = this.buffer;
    let { pos } = this;
    let rest = value >>> 0;
    for (; rest > 127; rest >>>= 7) buffer[pos++] = rest | 128;
    buffer[pos] = rest;
    this.pos = pos + 1;
  }

  int32(value: number): void {
    if (value < 0) this.varint64(value, -1);
    else this.uint32(value);
  }

  sint32(value: number): void {
    this.uint32((value << 1) ^ (value >> 31));
  }

  fixed32(value: number): void {
    this.view.setInt32(this.pos, value, true);
    this.pos += 4;
  }

  int64({ low, high }: Long): void {
    this.varint64(low, high);
  }

  sint64({ low, high }: Long): void {
    this.zigzag64(low, high);
  }

  zigzag64(low: number, high: number): void {
    const sign = high >> 31;
    this.varint64((low << 1) ^ sign, ((high << 1) | (low >>> 31)) ^ sign);
  }

  fixed64({ low, high }: Long): void {
    this.fixed32(low);
    this.fixed32(high);
  }

  varint64(low: number, high: number): void {
    for (; high !== 0; high >>>= 7) {
      this.buffer[this.pos++] = low | 128;
      low = (low >>> 7) | (high << 25);
    }
    this.uint32(low);
  }

  float(value: number): void {
    this.view.setFloat32(this.pos, value, true);
    this.pos += 4;
  }

  double(value: number): void {
    this.view.setFloat64(this.pos, value, true);
    this.pos += 8;
  }

  bytes(value: ArrayLike<number>): void {
    this.uint32(value.length);
    this.raw(value);
  }

  raw(value: ArrayLike<number>): void {
    this.reserve(value.length);
    this.buffer.set(value, this.pos);
    this.pos += value.length;
  }

  /** Copies a part of `source`. A loop is faster for a few bytes, since it needs no view. */
  range(source: Uint8Array, start: number, end: number): void {
    this.reserve(end - start);
    if (end - start > MAX_SCALAR_BYTES) this.raw(source.subarray(start, end));
    else for (let i = start; i < end; i++) this.buffer[this.pos++] = source[i] as number;
  }

  /** Writes a string with its length. A lone surrogate becomes U+FFFD. */
  string(value: string): void {
    const { length } = value;
    const start = this.pos;
    // Both paths guess ASCII, where the length in bytes is known beforehand.
    this.uint32(length);
    if (length < NATIVE_STRING_LENGTH && this.#ascii(value, length)) return;
    const content = this.pos;
    // The worst case is 3 bytes a character. A huge string gets less room, and is measured only if it fills that room.
    this.reserve(length * 3 < MAX_KEPT_BYTES / 2 ? length * 3 : length);
    let size = (this.buffer as Buffer).write(value, content);
    if (content + size > this.#capacity - MAX_UTF8_BYTES) {
      this.reserve(Buffer.byteLength(value));
      size = (this.buffer as Buffer).write(value, content);
    }
    this.pos += size;
    if (size !== length) this.#setLength(start, content);
  }

  #ascii(value: string, length: number): boolean {
    this.reserve(length);
    const buffer = this.buffer;
    const { pos } = this;
    for (let i = 0; i < length; i++) {
      const code = value.charCodeAt(i);
      if (code > 127) return false;
      buffer[pos + i] = code;
    }
    this.pos = pos + length;
    return true;
  }

  /** Starts a value whose length is not yet known. Pass the result to `close`. */
  open(): number {
    return this.pos++;
  }

  /** Writes a tag, and opens its value. */
  openField(tag: number): number {
    this.tag(tag);
    return this.open();
  }

  close(start: number): void {
    const size = this.pos - start - 1;
    if (size < 128) this.buffer[start] = size;
    else this.#setLength(start, start + 1);
  }

  /** Writes at `start` the length of all that lies after `content`, moving that up if the length needs more room. */
  #setLength(start: number, content: number): void {
    const size = this.pos - content;
    const target = start + Math.ceil((32 - Math.clz32(size)) / 7);
    this.reserve(0);
    if (target !== content) this.buffer.copyWithin(target, content, this.pos);
    this.pos = start;
    this.uint32(size);
    this.pos = target + size;
  }
}
