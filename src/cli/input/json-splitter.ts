import { quote } from "../../../common/error-text.js";
import { type Entry, errorIn, MAX_RECORD_BYTES, type Place, RECORD_LIMIT } from "./entry.js";
import { compactJson, UnexpectedEnd } from "./json-text.js";

const LF = 0x0a;
const CR = 0x0d;
const QUOTE = 0x22;
const COMMA = 0x2c;
const BACKSLASH = 0x5c;
const OPEN_BRACKET = 0x5b;
const CLOSE_BRACKET = 0x5d;
const OPEN_BRACE = 0x7b;
const CLOSE_BRACE = 0x7d;
/**
 * The bytes that are ignored between records: white space, the byte-order marks of concatenated files, DOS's
 * end-of-file mark, and the record separator of https://www.rfc-editor.org/rfc/rfc7464
 */
const BLANK = new Set(Buffer.from(" \t\r\n\ufeff\x1e\x1a"));

/** The states between records. Each value says what may come next, in the words that an error uses. */
const Expected = {
  START: "a JSON object, or an array of them",
  OBJECT: "a JSON object",
  FIRST_MEMBER: 'a JSON object or "]"',
  MEMBER: "a JSON object after the comma",
  SEPARATOR: '"," or "]"',
  END: "nothing after the array",
} as const;
type Expectation = (typeof Expected)[keyof typeof Expected];

const TRANSITIONS = new Map<Expectation, Readonly<Record<number, Expectation>>>([
  [Expected.START, { [OPEN_BRACE]: Expected.OBJECT, [OPEN_BRACKET]: Expected.FIRST_MEMBER }],
  [Expected.OBJECT, { [OPEN_BRACE]: Expected.OBJECT }],
  [Expected.FIRST_MEMBER, { [OPEN_BRACE]: Expected.SEPARATOR, [CLOSE_BRACKET]: Expected.END }],
  [Expected.MEMBER, { [OPEN_BRACE]: Expected.SEPARATOR }],
  [Expected.SEPARATOR, { [COMMA]: Expected.MEMBER, [CLOSE_BRACKET]: Expected.END }],
]);

/**
 * Splits UTF-8 text into records, which are either a series of objects in any layout or the members of one array. The
 * splitter only matches quotes and braces, and holds at most one record in memory.
 */
export class JsonSplitter {
  readonly #file: string;
  #expected: Expectation = Expected.START;
  #line = 1;
  #count = 0;
  /** The last byte of the previous chunk. */
  #previous = 0;
  /** Where the open record starts. */
  #place: Place | undefined;
  #parts: Buffer[] = [];
  #held = 0;
  #depth = 0;
  #inString = false;
  #escaped = false;

  constructor(file: string) {
    this.#file = file;
  }

  /** Yields the records that `chunk` completes. They may refer to the chunk's memory. */
  *push(chunk: Buffer): Generator<Entry> {
    let offset = 0;
    while (offset < chunk.length) {
      const place = this.#place;
      if (!place) {
        if (this.#between(chunk, offset)) offset++;
        continue;
      }
      const end = this.#scan(chunk, offset);
      this.#parts.push(chunk.subarray(offset, end));
      this.#held += end - offset;
      offset = end;
      if (this.#held > MAX_RECORD_BYTES) this.#fail(place, `the record is over ${RECORD_LIMIT}`);
      if (this.#depth === 0) yield this.#finish(place);
    }
    this.#previous = chunk.at(-1) ?? this.#previous;
  }

  /** Throws if the text stopped inside a record or the array. */
  end(): void {
    if (this.#place) this.#fail(this.#place, "the file ends inside this record");
    const complete: Expectation[] = [Expected.START, Expected.OBJECT, Expected.END];
    if (!complete.includes(this.#expected)) {
      throw errorIn({ file: this.#file, line: this.#line }, 'the file ends before the "]" of its array');
    }
  }

  /** Examines one byte between records. Returns `false` if the byte opens a record, and so has not been consumed. */
  #between(chunk: Buffer, offset: number): boolean {
    const byte = chunk[offset] as number;
    if (byte === LF || byte === CR) this.#countLine(chunk, offset);
    if (BLANK.has(byte)) return true;
    const next = TRANSITIONS.get(this.#expected)?.[byte];
    if (!next) {
      const [found] = chunk.toString("utf8", offset, offset + 30).split(/[\r\n]/);
      throw errorIn({ file: this.#file, line: this.#line }, `expected ${this.#expected}, but found ${quote(found)}`);
    }
    this.#expected = next;
    if (byte === OPEN_BRACE) this.#place = { file: this.#file, line: this.#line, number: ++this.#count };
    return byte !== OPEN_BRACE;
  }

  /** Advances to the end of the open record or of `chunk`. */
  #scan(chunk: Buffer, start: number): number {
    let depth = this.#depth;
    let inString = this.#inString;
    let escaped = this.#escaped;
    let offset = start;
    do {
      const byte = chunk[offset];
      if (byte === LF || byte === CR) {
        this.#countLine(chunk, offset);
        if (inString) this.#failInString(chunk.subarray(start, offset));
      } else if (escaped) escaped = false;
      else if (byte === QUOTE) inString = !inString;
      else if (inString) escaped = byte === BACKSLASH;
      else if (byte === OPEN_BRACE) depth++;
      else if (byte === CLOSE_BRACE) depth--;
    } while (++offset < chunk.length && depth > 0);
    this.#depth = depth;
    this.#inString = inString;
    this.#escaped = escaped;
    return offset;
  }

  #countLine(chunk: Buffer, offset: number): void {
    if (chunk[offset] === CR || (offset > 0 ? chunk[offset - 1] : this.#previous) !== CR) this.#line++;
  }

  #finish(place: Place): Entry {
    const parts = this.#parts;
    this.#parts = [];
    this.#held = 0;
    this.#place = undefined;
    return { place, read: () => ({ isJson: true, bytes: Buffer.concat(parts) }) };
  }

  #failInString(rest: Buffer): never {
    this.#parts.push(rest, Buffer.of(LF));
    this.#fail(this.#place as Place, "a string is not closed");
  }

  /** Throws for a record that does not end. It usually lacks a brace or a quote, and parsing it shows where. */
  #fail(place: Place, otherwise: string): never {
    try {
      compactJson(Buffer.concat(this.#parts).toString());
    } catch (error) {
      if (!(error instanceof UnexpectedEnd)) throw errorIn(place, error as Error);
    }
    throw errorIn(place, otherwise);
  }
}
