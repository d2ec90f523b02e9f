import type { Type } from "protobufjs/light.js";
import { quote } from "../../../src/plug-in.js";
import { MAX_MESSAGE_DEPTH } from "../../proto/wire.js";
import { Writer } from "../../proto/writer.js";
import { CLOSE_BRACE, CLOSE_BRACKET, OPEN_BRACE, OPEN_BRACKET, QUOTE } from "../ascii.js";
import { Literal, NULL } from "../literal.js";
import { hasRepeatedKey } from "../map-keys.js";
import { within, withPath } from "../path.js";
import { type FieldPlan, type MessagePlan, planOf, type Spelling } from "../plan.js";
import { isUtf8 } from "../text.js";
import { readAny } from "./any.js";
import { readInteger } from "./numbers.js";
import { readMapKey, readScalar, skipValue } from "./scalars.js";
import { Scanner, tooDeep } from "./scanner.js";
import { readDuration, readFieldMask, readTimestamp } from "./well-known.js";

/** How ProtoJSON is read. */
export interface ReadOptions {
  readonly ignoreUnknownFields?: boolean;
}

/** What became of a value. A "skipped" one is an enum's value that the schema lacks. */
type Outcome = "set" | "default" | "skipped";

const BYTE_ORDER_MARK = new Literal("\ufeff");
const LETTER_N = 0x6e;

/** The number of the field of `google.protobuf.Value` that holds a JSON value, by the value's first byte. */
const KIND_NUMBERS = Uint8Array.from({ length: 256 }, (_, byte) => {
  return { n: 1, '"': 3, t: 4, f: 4, "{": 5, "[": 6 }[String.fromCharCode(byte)] ?? 2;
});

/** Converts untrusted ProtoJSON to protobuf's binary form in one pass. Fields come out in the order of their keys. */
export class JsonReader {
  readonly #scanner = new Scanner();
  readonly #out = new Writer();
  #ignoresUnknown = false;
  /** For each depth, a bit for every field and oneof that the open object there has had. */
  readonly #seen: Int32Array[] = [];

  convert(text: Uint8Array, type: Type, options: ReadOptions): Uint8Array {
    const scanner = this.#scanner;
    this.#ignoresUnknown = options.ignoreUnknownFields === true;
    try {
      if (!isUtf8(text)) throw new Error("the text is not valid UTF-8");
      scanner.load(text);
      scanner.level = 0;
      scanner.take(BYTE_ORDER_MARK);
      this.#message(planOf(type), 0);
      scanner.peek();
      if (scanner.pos !== scanner.length) throw scanner.unexpected();
      return this.#out.copy();
    } catch (error) {
      throw withPath(error);
    } finally {
      scanner.release();
      this.#out.reset();
    }
  }

  #message(plan: MessagePlan, depth: number): void {
    if (depth > MAX_MESSAGE_DEPTH) throw tooDeep();
    const scanner = this.#scanner;
    const out = this.#out;
    if (plan.form === "object") this.#object(plan, depth, undefined);
    else if (plan.form === "value")
      this.#field(plan.byNumber[KIND_NUMBERS[scanner.peek()] as number] as FieldPlan, depth);
    else if (plan.form === "single") this.#field(plan.fields[0] as FieldPlan, depth);
    else if (plan.form === "timestamp") readTimestamp(scanner, out);
    else if (plan.form === "duration") readDuration(scanner, out);
    else if (plan.form === "any") this.#any(plan, depth);
    else readFieldMask(scanner, out, plan.fields[0] as FieldPlan);
  }

  /** `readOther` may claim a key that is no field. It then reads the value, and returns true. */
  #object(plan: MessagePlan, depth: number, readOther: ((key: string) => boolean) | undefined): void {
    const scanner = this.#scanner;
    if (!scanner.open(OPEN_BRACE, CLOSE_BRACE)) return;
    const seen = this.#clearSeen(depth, plan.slots);
    let previous = plan.start;
    do {
      scanner.peek();
      let key = previous.next;
      if (key === undefined || !scanner.take(key.text)) {
        key = this.#lookUpKey(plan, readOther);
        if (key === undefined) continue;
        previous.next = key;
      }
      previous = key;
      try {
        this.#member(key.field, seen, depth);
      } catch (error) {
        throw within(key.name, error);
      }
    } while (scanner.more(CLOSE_BRACE));
  }

  #clearSeen(depth: number, slots: number): Int32Array {
    const words = (slots + 31) >> 5;
    let seen = this.#seen[depth];
    if (seen === undefined || seen.length < words) {
      seen = new Int32Array(words);
      this.#seen[depth] = seen;
    }
    for (let i = 0; i < words; i++) seen[i] = 0;
    return seen;
  }

  /** Reads a key and its colon. For a key that is no field, it also deals with the value, and returns nothing. */
  #lookUpKey(plan: MessagePlan, readOther: ((key: string) => boolean) | undefined): Spelling | undefined {
    const scanner = this.#scanner;
    const out = this.#out;
    const textStart = scanner.pos;
    const start = out.pos;
    scanner.string(out);
    const spelling = plan.spellings.get(out, start);
    out.pos = start;
    scanner.colon();
    if (spelling) return spelling;

    const name = this.#textAt(textStart);
    try {
      if (readOther?.(name)) return undefined;
      if (!this.#ignoresUnknown) throw new Error(`unknown field: ${quote(name)}`);
      skipValue(scanner, out);
      return undefined;
    } catch (error) {
      throw within(name, error);
    }
  }

  /** Reads again the string that stands at `start`. */
  #textAt(start: number): string {
    const scanner = this.#scanner;
    const { pos } = scanner;
    scanner.pos = start;
    const text = scanner.text(this.#out);
    scanner.pos = pos;
    return text;
  }

  #member(field: FieldPlan, seen: Int32Array, depth: number): void {
    const scanner = this.#scanner;
    if (!mark(seen, field.index)) throw new Error("duplicate field");
    if (scanner.peek() === LETTER_N && !(field.holdsNull && field.shape === "single") && scanner.take(NULL)) return;
    if (field.refusal !== undefined) throw new Error(field.refusal);
    if (this.#field(field, depth) !== "skipped" && field.oneof >= 0 && !mark(seen, field.oneof)) {
      throw new Error("multiple values for one oneof");
    }
  }

  #field(field: FieldPlan, depth: number): Outcome {
    const out = this.#out;
    if (field.shape === "single") {
      const start = out.pos;
      out.tag(field.tag);
      const outcome = this.#value(field, depth);
      if (outcome !== "set" && (field.isImplicit || outcome === "skipped")) out.pos = start;
      return outcome;
    }
    if (field.shape === "list") this.#list(field, depth);
    else this.#map(field, depth);
    return "set";
  }

  #list(field: FieldPlan, depth: number): void {
    const scanner = this.#scanner;
    const out = this.#out;
    if (!scanner.open(OPEN_BRACKET, CLOSE_BRACKET)) return;
    const { isPacked } = field;
    const start = out.pos;
    if (isPacked) out.tag(field.outerTag);
    const lengthAt = isPacked ? out.open() : 0;
    let index = 0;
    do {
      const valueStart = out.pos;
      if (isPacked) out.reserve(0);
      else out.tag(field.tag);
      try {
        if (scanner.peek() === LETTER_N && !field.holdsNull && scanner.take(NULL)) throw new Error("null element");
        if (this.#value(field, depth) === "skipped") out.pos = valueStart;
      } catch (error) {
        throw within(index, error);
      }
      index++;
    } while (scanner.more(CLOSE_BRACKET));
    if (!isPacked) return;
    if (out.pos === lengthAt + 1) out.pos = start;
    else out.close(lengthAt);
  }

  #map(field: FieldPlan, depth: number): void {
    const scanner = this.#scanner;
    const out = this.#out;
    const start = out.pos;
    let count = 0;
    for (let more = scanner.open(OPEN_BRACE, CLOSE_BRACE); more; more = scanner.more(CLOSE_BRACE)) {
      const entryStart = out.pos;
      const keyStart = scanner.pos;
      out.tag(field.outerTag);
      const lengthAt = out.open();
      out.byte(field.keyTag);
      readMapKey(scanner, out, field.keyKind);
      scanner.colon();
      out.tag(field.tag);
      try {
        if (this.#value(field, depth) === "skipped") out.pos = entryStart;
      } catch (error) {
        throw within(this.#textAt(keyStart), error);
      }
      if (out.pos === entryStart) continue;
      out.close(lengthAt);
      count++;
    }
    if (hasRepeatedKey(out.buffer, start, count)) throw new Error("duplicate key");
  }

  #value(field: FieldPlan, depth: number): Outcome {
    const out = this.#out;
    if (field.kind === "enum") return this.#enum(field);
    if (field.kind !== "message") return readScalar(this.#scanner, out, field.kind) ? "set" : "default";
    const lengthAt = field.endTag === 0 ? out.open() : 0;
    this.#message(field.message, depth + 1);
    if (field.endTag === 0) out.close(lengthAt);
    else out.tag(field.endTag);
    return "set";
  }

  #enum(field: FieldPlan): Outcome {
    const scanner = this.#scanner;
    const out = this.#out;
    const { numbers, names, isClosed } = field.enum;
    const isName = scanner.peek() === QUOTE;
    const textStart = scanner.pos;
    let number: number | undefined = 0;
    if (isName) {
      const start = out.pos;
      scanner.string(out);
      number = numbers.get(out, start);
      out.pos = start;
    } else if (!(field.holdsNull && scanner.take(NULL))) {
      number = readInteger(scanner, out, "enum", -(2 ** 31), 2 ** 31);
      if (isClosed && !names.has(number)) number = undefined;
    }
    if (number === undefined) {
      if (this.#ignoresUnknown) return "skipped";
      throw scanner.refuse("unknown enum value", textStart);
    }
    out.int32(number);
    return number === 0 ? "default" : "set";
  }

  #any(plan: MessagePlan, depth: number): void {
    readAny(this.#scanner, this.#out, plan, {
      message: (packed) => this.#message(packed, depth + 1),
      object: (packed, readOther) => this.#object(packed, depth + 1, readOther),
    });
  }
}

/** Sets a bit, and tells whether it was clear. */
function mark(bits: Int32Array, index: number): boolean {
  const word = bits[index >> 5] as number;
  bits[index >> 5] = word | (1 << index);
  return (word & (1 << index)) === 0;
}
