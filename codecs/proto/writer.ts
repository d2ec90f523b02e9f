import type { Long } from "protobufjs";
import { allocateUnpooled, copyOf } from "../../common/bytes.js";

const INITIAL_BYTES = 16 * 1024;
/** A buffer that has grown past this is let go after its message. */
const MAX_KEPT_BYTES = 2 * 1024 * 1024;
/** Room for a tag and any number or length, in binary or as text. */
const MAX_SCALAR_BYTES = 48;
/** `utf8Write` stops before a character that does not fit, and so may leave this much room unused, less one byte. */
const MAX_UTF8_BYTES = 4;
/** From this length on, a call into Node copies a string faster than a loop does. */
const NATIVE_STRING_LENGTH = 24;

/** `Buffer#write` checks its arguments and then calls this method, which protobufjs uses too. */
type Utf8Buffer = Buffer & { utf8Write(text: string, offset: number): number };

/**
 * Writes protobuf's wire format into one growing buffer. `tag` or `reserve` makes room for the value that follows, and
 * may replace `buffer` and `view`. Only `stringField` needs Node.
 *
 * The methods that end in `Field` write a tag and its value in one call. V8 inlines few calls into the large function
 * of a message, and the second call for each field made writing a tenth slower.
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
    this.pos = putVarint(this.buffer, this.pos, value >>> 0);
  }

  int32(value: number): void {
    if (value < 0) this.varint64(value, -1);
    else this.uint32(value);
  }

  int32Field(tag: number, value: number): void {
    this.reserve(0);
    this.pos = putVarint(this.buffer, this.pos, tag);
    if (value < 0) this.varint64(value, -1);
    else this.pos = putVarint(this.buffer, this.pos, value);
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

  doubleField(tag: number, value: number): void {
    this.reserve(0);
    const pos = putVarint(this.buffer, this.pos, tag);
    this.view.setFloat64(pos, value, true);
    this.pos = pos + 8;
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

  /** A lone surrogate becomes U+FFFD. */
  stringField(tag: number, value: string): void {
    const { length } = value;
    // The worst case is 3 bytes a character. A huge string gets less room, and is measured only if it fills that room.
    this.reserve(length * 3 < MAX_KEPT_BYTES / 2 ? length * 3 : length);
    const { buffer } = this;
    const start = putVarint(buffer, this.pos, tag);
    // This guesses ASCII, where the length in bytes is known beforehand.
    const content = putVarint(buffer, start, length);
    let size = length;
    if (length >= NATIVE_STRING_LENGTH || !putAscii(buffer, content, value)) size = this.#putUtf8(content, value);
    this.pos = content + size;
    if (size !== length) this.#setLength(start, content);
  }

  /** Returns the size in bytes. */
  #putUtf8(pos: number, value: string): number {
    const size = (this.buffer as Utf8Buffer).utf8Write(value, pos);
    if (pos + size <= this.#capacity - MAX_UTF8_BYTES) return size;
    this.pos = pos;
    this.reserve(Buffer.byteLength(value));
    return (this.buffer as Utf8Buffer).utf8Write(value, pos);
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

/** Writes an unsigned 32-bit number at `pos`, and returns where it ends. */
function putVarint(buffer: Uint8Array, pos: number, value: number): number {
  for (; value > 127; value >>>= 7) buffer[pos++] = value | 128;
  buffer[pos] = value;
  return pos + 1;
}

/** Writes a byte for each character, and returns whether that was right, as it is for ASCII. */
function putAscii(buffer: Uint8Array, pos: number, text: string): boolean {
  let bits = 0;
  for (let i = 0; i < text.length; i++) {
    const code = text.charCodeAt(i);
    bits |= code;
    buffer[pos + i] = code;
  }
  return bits < 128;
}
