import { quote } from "../../../src/plug-in.js";
import { MAX_MESSAGE_DEPTH } from "../../proto/wire.js";
import type { Writer } from "../../proto/writer.js";
import { BACKSLASH, COLON, COMMA, firstMarked, markSpecial, OPEN_BRACKET, QUOTE, SPACE } from "../ascii.js";
import { Input } from "../input.js";
import { FALSE, type Literal, NULL, TRUE } from "../literal.js";
import { MAX_DEPTH, putCodePoint, textIn } from "../text.js";

/** The byte that each short escape stands for, by its letter, or 0. */
const ESCAPED = new Uint8Array(256);
for (const letter of '"\\/bfnrt') ESCAPED[letter.charCodeAt(0)] = JSON.parse(`"\\${letter}"`).charCodeAt(0);

/** The value of each hexadecimal digit, and -1 for any other byte. */
const HEX = Int8Array.from({ length: 256 }, (_, i) => "0123456789abcdef".indexOf(String.fromCharCode(i).toLowerCase()));

const LETTER_N = 0x6e;
const LETTER_U = 0x75;
const PREVIEW_BYTES = 100;

export function tooDeep(): Error {
  return new Error(`max depth exceeded: nested deeper than ${MAX_DEPTH} levels or ${MAX_MESSAGE_DEPTH} messages`);
}

/** Reads the punctuation and the strings of JSON text that is valid UTF-8. */
export class Scanner extends Input {
  /** How many arrays and objects are open. */
  level = 0;

  override load(text: Uint8Array): void {
    super.load(text);
    this.level = 0;
  }

  expectEnd(): void {
    this.peek();
    if (this.pos !== this.length) throw this.unexpected();
  }

  /** Steps over `null` if it comes next. */
  takeNull(): boolean {
    return this.peek() === LETTER_N && this.take(NULL);
  }

  boolean(): boolean {
    this.peek();
    if (this.take(TRUE)) return true;
    if (this.take(FALSE)) return false;
    throw this.refuse("expected boolean");
  }

  /** Skips white space, and returns the byte that follows it. At the end of the text, that is 0. */
  peek(): number {
    const byte = this.bytes[this.pos] as number;
    return byte > SPACE ? byte : this.#skipSpace();
  }

  #skipSpace(): number {
    for (; ; this.pos++) {
      const byte = this.bytes[this.pos] as number;
      if (byte !== SPACE && byte !== 0x0a && byte !== 0x0d && byte !== 0x09) return byte;
    }
  }

  /** Steps over `literal` if it comes next. */
  take(literal: Literal): boolean {
    if (!literal.isAt(this.view, this.pos)) return false;
    this.pos += literal.length;
    return true;
  }

  /** Enters an array or an object, and tells whether it has a member. If it has none, it is left again. */
  open(opening: number, closing: number): boolean {
    if (this.peek() !== opening) throw this.refuse(opening === OPEN_BRACKET ? "expected array" : "expected object");
    if (this.level === MAX_DEPTH) throw tooDeep();
    this.pos++;
    const hasMember = this.peek() !== closing;
    if (hasMember) this.level++;
    else this.pos++;
    return hasMember;
  }

  /** After a member, tells whether another follows. If none does, the array or object is left. */
  more(closing: number): boolean {
    const byte = this.peek();
    if (byte !== COMMA && byte !== closing) throw this.unexpected();
    this.pos++;
    if (byte === closing) this.level--;
    return byte === COMMA;
  }

  colon(): void {
    if (this.peek() !== COLON) throw this.unexpected();
    this.pos++;
  }

  /** Appends the content of the next string to `out`, and leaves room for a scalar after it. */
  string(out: Writer): void {
    if (this.peek() !== QUOTE) throw this.refuse("expected string");
    // The content is no longer than the rest of the text. The buffer grows only once for that.
    out.reserve(this.length - this.pos);
    const source = this.view;
    const target = out.view;
    let from = this.pos + 1;
    for (;;) {
      const shift = out.pos - from;
      let marks = 0;
      for (; ; from += 4) {
        const word = source.getInt32(from, true);
        target.setInt32(from + shift, word, true);
        marks = markSpecial(word);
        if (marks !== 0) break;
      }
      from += firstMarked(marks);
      out.pos = from + shift;
      if (source.getUint8(from) === QUOTE) break;
      this.pos = from;
      this.#escape(out);
      from = this.pos;
    }
    this.pos = from + 1;
  }

  /** The next string. It passes through `scratch`, which is left as it was. */
  text(scratch: Writer): string {
    const start = scratch.pos;
    this.string(scratch);
    const text = textIn(scratch.buffer, start, scratch.pos);
    scratch.pos = start;
    return text;
  }

  #escape(out: Writer): void {
    if (this.bytes[this.pos] !== BACKSLASH) throw this.unexpected();
    const byte = ESCAPED[this.bytes[this.pos + 1] as number] as number;
    if (byte !== 0) {
      out.byte(byte);
      this.pos += 2;
      return;
    }
    let code = this.#codeUnit();
    if (code >> 10 === 0xdc00 >> 10) throw new Error("unpaired low surrogate");
    if (code >> 10 === 0xd800 >> 10) {
      const low = this.bytes[this.pos] === BACKSLASH && this.bytes[this.pos + 1] === LETTER_U ? this.#codeUnit() : 0;
      if (low >> 10 !== 0xdc00 >> 10) throw new Error("unpaired high surrogate");
      code = 0x10000 + ((code & 1023) << 10) + (low & 1023);
    }
    out.pos = putCodePoint(out.buffer, out.pos, code);
  }

  /** Reads `\uXXXX`. */
  #codeUnit(): number {
    const { bytes, pos } = this;
    let code = 0;
    for (let i = 2; i < 6; i++) code = (code << 4) | (HEX[bytes[pos + i] as number] as number);
    if (bytes[pos + 1] !== LETTER_U || code < 0) throw new Error(`invalid JSON: a bad escape at byte ${pos}`);
    this.pos += 6;
    return code;
  }

  /** The error for a byte that JSON does not allow here. */
  unexpected(): Error {
    if (this.pos >= this.length) return new Error("invalid JSON: the text ends too soon");
    const [character] = this.#preview(this.pos);
    return new Error(`invalid JSON: unexpected ${quote(character)} at byte ${this.pos}`);
  }

  /** The error for the value that starts at `start`, which it quotes. */
  refuse(problem: string, start = this.pos): Error {
    const [value] = /^(?:"(?:[^"\\]|\\.)*"?|[\w.+-]+|[[{])/.exec(this.#preview(start).trimStart()) ?? [];
    return value ? new Error(`${problem}: ${value}`) : this.unexpected();
  }

  #preview(start: number): string {
    return textIn(this.bytes, start, Math.min(start + PREVIEW_BYTES, this.length));
  }
}
