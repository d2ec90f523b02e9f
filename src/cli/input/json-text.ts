// A parser for JSON (https://www.rfc-editor.org/rfc/rfc8259) that keeps each literal as text. `JSON.parse` would round
// large numbers and drop repeated keys, and its errors name neither the line nor the field.
import { errorAt, MAX_DEPTH, type Path } from "../../../codecs/json/tooling.js";
import { quote } from "../../../common/error-text.js";
import { TextError } from "./entry.js";

/** The text is valid so far, but ends too early. */
export class UnexpectedEnd extends TextError {}

/** Returns the text to write for a string, a number, `true`, `false` or `null`. It may throw a `TextError` instead. */
export type Rewrite = (literal: string, path: Path, offset: number) => string;

const SPACE = /[ \t\r\n]*/y;
const BARE_VALUE = /(?:-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?|true|false|null)(?![\w.+-])/y;
// biome-ignore lint/suspicious/noControlCharactersInRegex: JSON forbids them in a string
const PLAIN_CHARACTERS = /[^"\\\x00-\x1f]*/y;
const ESCAPE = /\\(?:["\\/bfnrt]|u[\da-fA-F]{4})/y;

const unchanged: Rewrite = (literal) => literal;

/** Rewrites one JSON value with no white space, and with the escapes of `JSON.stringify`. Throws a `TextError`. */
export function compactJson(text: string, rewrite: Rewrite = unchanged): string {
  try {
    return new Parser(text, rewrite).document();
  } catch (error) {
    throw faultOfFirstLine(text) ?? error;
  }
}

/**
 * Finds a fault in the first line alone. In JSON Lines, a truncated line runs on into the lines after it, and the fault
 * would otherwise be reported in one of those.
 */
function faultOfFirstLine(text: string): TextError | undefined {
  const line = text.slice(0, Math.max(0, text.search(/[\r\n]\{/))).trimEnd();
  if (!line.includes('"') || /[\r\n]/.test(line)) return undefined;
  try {
    new Parser(line, unchanged).document();
    return undefined;
  } catch (error) {
    return new TextError((error as Error).message, line, 0);
  }
}

/** Finds the offset of the value whose path starts `message`, an error from `errorAt`. Returns 0 if there is none. */
export function offsetOfField(text: string, message: string): number {
  let found = 0;
  const parser = new Parser(text, unchanged, (path, offset) => {
    if (found === 0 && path.length > 0 && message.startsWith(errorAt(path, "").message)) found = offset;
  });
  parser.document();
  return found;
}

class Parser {
  readonly #text: string;
  readonly #rewrite: Rewrite;
  readonly #onValue: ((path: Path, offset: number) => void) | undefined;
  readonly #path: (string | number)[] = [];
  #offset = 0;

  constructor(text: string, rewrite: Rewrite, onValue?: (path: Path, offset: number) => void) {
    this.#text = text;
    this.#rewrite = rewrite;
    this.#onValue = onValue;
  }

  document(): string {
    const value = this.#value();
    if (this.#peek() !== undefined) throw this.#expected("the end of the record");
    return value;
  }

  #value(): string {
    const first = this.#peek();
    const start = this.#offset;
    this.#onValue?.(this.#path, start);
    if (first === "{") return `{${this.#members("}", () => this.#field())}}`;
    if (first === "[") return `[${this.#members("]", (index) => this.#element(index))}]`;
    if (first === '"') return this.#rewrite(this.#string(), this.#path, start);
    if (!this.#skip(BARE_VALUE)) throw this.#expected("a value");
    return this.#rewrite(this.#text.slice(start, this.#offset), this.#path, start);
  }

  /** Parses the members of an object or array. `member` pushes a step onto the path, and this method pops it. */
  #members(close: string, member: (index: number) => string): string {
    if (this.#path.length >= MAX_DEPTH) throw this.#error(`nested deeper than ${MAX_DEPTH} levels`);
    this.#offset++;
    const members: string[] = [];
    if (this.#take(close)) return "";
    do {
      members.push(member(members.length));
      if (this.#peek() !== "," && this.#peek() !== close) throw this.#expected(`"," or "${close}" after it`);
      this.#path.pop();
    } while (this.#take(","));
    this.#offset++;
    return members.join(",");
  }

  #field(): string {
    if (this.#peek() !== '"') throw this.#expected("a field name in double quotes");
    const key = this.#string();
    this.#path.push(key.includes("\\") ? JSON.parse(key) : key.slice(1, -1));
    if (!this.#take(":")) throw this.#expected('":"');
    return `${key}:${this.#value()}`;
  }

  #element(index: number): string {
    this.#path.push(index);
    return this.#value();
  }

  #string(): string {
    const start = this.#offset++;
    let isEscaped = false;
    while (this.#skip(PLAIN_CHARACTERS) && this.#skip(ESCAPE)) isEscaped = true;
    if (this.#text[this.#offset] !== '"') throw this.#expected("a closing quote or a valid escape");
    const literal = this.#text.slice(start, ++this.#offset);
    return isEscaped ? JSON.stringify(JSON.parse(literal)) : literal;
  }

  /** Moves to the next character that is not white space, and returns it. */
  #peek(): string | undefined {
    if (this.#text.charCodeAt(this.#offset) <= 0x20) this.#skip(SPACE);
    return this.#text[this.#offset];
  }

  #take(char: string): boolean {
    const isNext = this.#peek() === char;
    if (isNext) this.#offset++;
    return isNext;
  }

  #skip(pattern: RegExp): boolean {
    pattern.lastIndex = this.#offset;
    const matches = pattern.test(this.#text);
    if (matches) this.#offset = pattern.lastIndex;
    return matches;
  }

  #expected(wanted: string): TextError {
    const [found] = this.#text.slice(this.#offset, this.#offset + 20).split(/[\r\n]/);
    const problem = `invalid JSON: expected ${wanted}, but found ${found ? quote(found) : "the end of the line"}`;
    const error = this.#error(problem);
    return this.#offset < this.#text.length ? error : new UnexpectedEnd(error.message, this.#text, this.#offset);
  }

  #error(problem: string): TextError {
    return new TextError(errorAt(this.#path, problem).message, this.#text, this.#offset);
  }
}
