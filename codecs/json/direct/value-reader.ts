import type { Long } from "protobufjs/light.js";
import { allocate } from "../../../common/bytes.js";
import { admitKey } from "../../proto/map-store.js";
import { shrinkToFit } from "../../proto/plain-forms.js";
import { decodeUtf8, SHORT_STRING_BYTES, Strings } from "../../proto/strings.js";
import { LongClass } from "../../proto/values.js";
import { giveUp, MAX_MESSAGE_DEPTH } from "../../proto/wire.js";
import { Writer } from "../../proto/writer.js";
import {
  CLOSE_BRACE,
  CLOSE_BRACKET,
  EQUALS,
  firstMarked,
  markSpecial,
  OPEN_BRACE,
  OPEN_BRACKET,
  QUOTE,
} from "../ascii.js";
import { decodeBase64 } from "../base64.js";
import type { Kind } from "../plan.js";
import { last, readFloatingPoint, readInteger } from "../read/numbers.js";
import { Scanner } from "../read/scanner.js";
import { KeyCache } from "./key-cache.js";

/** From this length on, a call into Node decodes base64 faster than a loop does. */
const NATIVE_BASE64_LENGTH = 192;
const LETTER_F = 0x66;
const LETTER_T = 0x74;

/** Reads JSON as JavaScript values. */
export class ValueReader {
  readonly scanner = new Scanner();
  /** Holds a value's bytes on their way out of the text. It is empty between values. */
  readonly scratch = new Writer();
  readonly #keys = new KeyCache();
  #strings: Strings | undefined;
  #noBytes: Uint8Array | undefined;

  load(text: Uint8Array): void {
    this.scanner.load(text);
    this.#strings = new Strings(this.scanner.bytes as Buffer, text.length);
  }

  release(): void {
    this.#strings = undefined;
    this.#noBytes = undefined;
    this.scanner.release();
    this.scratch.reset();
  }

  string(): string {
    const { scanner } = this;
    if (scanner.peek() !== QUOTE) giveUp();
    const { view } = scanner;
    const start = scanner.pos + 1;
    let pos = start;
    let word = view.getInt32(pos, true);
    let bits = 0;
    for (; markSpecial(word) === 0; word = view.getInt32(pos, true)) {
      bits |= word;
      pos += 4;
    }
    const rest = firstMarked(markSpecial(word));
    const end = pos + rest;
    if (view.getUint8(end) !== QUOTE) return this.#escapedString();
    scanner.pos = end + 1;
    const isAscii = ((bits | (word & ~(-1 << (rest * 8)))) & 0x80808080) === 0;
    if (isAscii && end - start <= SHORT_STRING_BYTES) return (this.#strings as Strings).ascii(start, end);
    return decodeUtf8(scanner.bytes as Buffer, start, end);
  }

  #escapedString(): string {
    const { scratch } = this;
    this.scanner.string(scratch);
    const end = scratch.pos;
    scratch.pos = 0;
    return decodeUtf8(scratch.buffer as Buffer, 0, end);
  }

  /** Reads a key and its colon. It gives up if `object` already has that key. */
  newKey(object: Record<string, unknown>): string {
    const key = this.#keys.take(this.scanner) ?? this.string();
    if (object[key] !== undefined && Object.hasOwn(object, key)) giveUp();
    this.scanner.colon();
    return key;
  }

  /**
   * Like `newKey`, for a map with 32-bit keys. V8 stores a value faster under a number than under a string of digits.
   */
  newIntegerKey(object: Record<number, unknown>, kind: Kind): number {
    const { scanner } = this;
    if (scanner.peek() !== QUOTE) giveUp();
    const low = readInteger(scanner, this.scratch, kind);
    const key = last.high === 0 ? low >>> 0 : low;
    if (!last.isPlain || object[key] !== undefined) giveUp();
    scanner.colon();
    return key;
  }

  bytes(): Uint8Array {
    return this.#longBytes() ?? this.#anyBytes();
  }

  /**
   * Decodes long base64 with Node, which is faster but skips invalid characters. A result that is shorter than the text
   * implies reveals those, and is discarded.
   */
  #longBytes(): Uint8Array | undefined {
    const { scanner } = this;
    if (scanner.peek() !== QUOTE) return undefined;
    const text = scanner.bytes as Buffer;
    const start = scanner.pos + 1;
    for (let pos = start; pos < start + NATIVE_BASE64_LENGTH; pos += 4) {
      if (markSpecial(scanner.view.getInt32(pos, true)) !== 0) return undefined;
    }
    const end = text.subarray(0, scanner.length).indexOf(QUOTE, start);
    if (end < 0 || (end - start) % 4 !== 0) return undefined;
    const padding = text[end - 1] !== EQUALS ? 0 : text[end - 2] === EQUALS ? 2 : 1;
    const bytes = Buffer.from(text.toString("latin1", start, end), "base64");
    if (bytes.length !== ((end - start) / 4) * 3 - padding) return undefined;
    scanner.pos = end + 1;
    return bytes;
  }

  #anyBytes(): Uint8Array {
    const { scratch } = this;
    this.scanner.string(scratch);
    if (!decodeBase64(scratch, 0)) giveUp();
    if (scratch.pos === 0) {
      // An empty Buffer takes 200 bytes of heap, and its text only two.
      this.#noBytes ??= allocate(0);
      return this.#noBytes;
    }
    const bytes = scratch.copy();
    scratch.pos = 0;
    return bytes;
  }

  long(kind: Kind, isUnsigned: boolean): Long {
    return new LongClass(readInteger(this.scanner, this.scratch, kind), last.high, isUnsigned);
  }

  /** Like `long`, but returns the digits themselves if they are a plainly spelled integer other than 0. */
  longOrDigits(kind: Kind, isUnsigned: boolean): Long | string {
    const { scanner } = this;
    const quotes = scanner.peek() === QUOTE ? 1 : 0;
    const start = scanner.pos + quotes;
    const low = readInteger(scanner, this.scratch, kind);
    if (last.isPlain && (low | last.high) !== 0) return (this.#strings as Strings).ascii(start, scanner.pos - quotes);
    return new LongClass(low, last.high, isUnsigned);
  }

  /** Reads a `Value` at `depth` as a plain value. An array or an object in it counts as one more message. */
  value(depth: number): unknown {
    if (depth > MAX_MESSAGE_DEPTH) giveUp();
    const { scanner } = this;
    const byte = scanner.peek();
    if (byte === QUOTE) return this.string();
    if (byte === OPEN_BRACE) return this.struct(depth + 1);
    if (byte === OPEN_BRACKET) return this.listValue(depth + 1);
    if (byte === LETTER_T || byte === LETTER_F) return scanner.boolean();
    return scanner.takeNull() ? null : readFloatingPoint(scanner, this.scratch, "double");
  }

  listValue(depth: number): unknown[] {
    if (depth > MAX_MESSAGE_DEPTH) giveUp();
    const { scanner } = this;
    const list: unknown[] = [];
    for (let more = scanner.open(OPEN_BRACKET, CLOSE_BRACKET); more; more = scanner.more(CLOSE_BRACKET)) {
      list.push(this.value(depth + 1));
    }
    return shrinkToFit(list);
  }

  struct(depth: number): object {
    if (depth > MAX_MESSAGE_DEPTH) giveUp();
    const { scanner } = this;
    const struct: Record<string, unknown> = {};
    let count = 0;
    for (let more = scanner.open(OPEN_BRACE, CLOSE_BRACE); more; more = scanner.more(CLOSE_BRACE)) {
      const key = this.newKey(struct);
      count = admitKey(struct, key, count);
      struct[key] = this.value(depth + 1);
    }
    return struct;
  }
}
