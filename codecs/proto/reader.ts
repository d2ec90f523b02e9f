import protobuf from "protobufjs";
import { decodeUtf8, SHORT_STRING_BYTES, Strings } from "./strings.js";
import { giveUp } from "./wire.js";

/** protobufjs's reader, with faster ways to read the most common values. Callers check where each message ends. */
export class Reader extends protobuf.BufferReader {
  declare buf: Buffer;
  #madeView: DataView | undefined;
  #strings: Strings | undefined;
  #noBytes: Buffer | undefined;

  /** A view takes as long to make as a kilobyte of text takes to read, so only a message that needs one gets it. */
  #view(): DataView {
    const { buf } = this;
    this.#madeView ??= new DataView(buf.buffer, buf.byteOffset, buf.length);
    return this.#madeView;
  }

  override tag(): number {
    const byte = this.buf[this.pos] as number;
    if (!(byte < 128)) return super.tag();
    this.pos++;
    return byte;
  }

  override size(): number {
    const byte = this.buf[this.pos] as number;
    if (!(byte < 128)) return super.size();
    this.pos++;
    return byte;
  }

  /** Steps over a tag of one byte if it comes next, before `end`. */
  take(tag: number, end: number): boolean {
    if (this.pos >= end || this.buf[this.pos] !== tag) return false;
    this.pos++;
    return true;
  }

  /** Reads a length, and returns where the value that follows it ends. */
  end(): number {
    return this.size() + this.pos;
  }

  /** The nearest number to a signed varint, with no `Long` made. It is exact up to 2^53. */
  int64AsNumber(): number {
    const { buf, pos } = this;
    let value = 0;
    for (let i = 0, weight = 1; i < 7; i++, weight *= 128) {
      const byte = buf[pos + i] as number;
      value += (byte & 127) * weight;
      if (byte < 128) {
        this.pos = pos + i + 1;
        return value;
      }
    }
    const { low, high } = this.int64();
    return high * 2 ** 32 + (low >>> 0);
  }

  override double(): number {
    this.pos += 8;
    return this.#view().getFloat64(this.pos - 8, true);
  }

  /**
   * Reads a string. If `field` is given, invalid UTF-8 is an error that names it. Otherwise invalid bytes become
   * U+FFFD.
   */
  override string(field?: string): string {
    const end = this.end();
    const start = this.pos;
    if (end > this.len) giveUp();
    this.pos = end;
    if (end - start <= SHORT_STRING_BYTES && this.#isAscii(start, end)) {
      this.#strings ??= new Strings(this.buf, this.buf.length);
      return this.#strings.ascii(start, end);
    }
    return field === undefined ? this.buf.toString("utf8", start, end) : decodeUtf8(this.buf, start, end, field);
  }

  override bytes(): Uint8Array {
    const end = this.end();
    if (end !== this.pos) return this.bytesUpTo(end);
    // Empty values share one view, since a view takes 100 bytes of heap, and an empty value only two bytes of the
    // message.
    this.#noBytes ??= this.bytesUpTo(end);
    return this.#noBytes;
  }

  /** Steps to `end`, and returns a view of what it passed. */
  bytesUpTo(end: number): Buffer {
    if (end > this.len) giveUp();
    const start = this.pos;
    this.pos = end;
    return this.buf.subarray(start, end);
  }

  /** Where the end tag of the group that is open stands. The reader stays put. */
  endOfGroup(endTag: number, depth: number): number {
    const start = this.pos;
    let end = start;
    for (let tag = this.tag(); tag !== endTag; tag = this.tag()) end = this.skipType(tag & 7, depth, tag >>> 3).pos;
    this.pos = start;
    return end;
  }

  #isAscii(start: number, end: number): boolean {
    let bits = 0;
    let i = start;
    if (end - start >= 16) for (const view = this.#view(); i + 4 <= end; i += 4) bits |= view.getInt32(i, true);
    for (; i < end; i++) bits |= this.buf[i] as number;
    return (bits & 0x80808080) === 0;
  }
}
