import type { Type } from "protobufjs/light.js";
import { isUtf8 } from "../../../common/text-encoding.js";
import { quote } from "../../../src/plug-in.js";
import { within, withPath } from "../../path.js";
import { MAX_MESSAGE_DEPTH } from "../../proto/wire.js";
import { Writer } from "../../proto/writer.js";
import { CLOSE_BRACE, CLOSE_BRACKET, OPEN_BRACE, OPEN_BRACKET } from "../ascii.js";
import { Literal } from "../literal.js";
import { hasRepeatedKey } from "../map-keys.js";
import { type FieldPlan, type MessagePlan, planOf } from "../plan.js";
import { readAny, type TypeOffsets } from "./any.js";
import { kindOfValue, readEnum, readKey } from "./names.js";
import { readMapKey, readScalar, skipValue } from "./scalars.js";
import { Scanner, tooDeep } from "./scanner.js";
import { encodeFieldMask, encodeTime, readDuration, readFieldMask, readTimestamp } from "./well-known.js";

/** How ProtoJSON is read. */
export interface ReadOptions {
  readonly ignoreUnknownFields?: boolean;
}

/** What became of a value. A "skipped" one is an enum's value that the schema lacks. */
type Outcome = "set" | "default" | "skipped";

const BYTE_ORDER_MARK = new Literal("\ufeff");

/** Converts untrusted ProtoJSON to protobuf's binary form in one pass. Fields come out in the order of their keys. */
export class JsonReader {
  /** Whether the last text had its fields in the order of their numbers. */
  wasSorted = true;
  readonly #scanner = new Scanner();
  readonly #out = new Writer();
  #ignoresUnknown = false;
  #outermost!: Type;
  readonly #typeOffsets: TypeOffsets = new Map();
  /** For each depth, a bit for every field and oneof that the open object there has had. */
  readonly #seen: Int32Array[] = [];

  convert(text: Uint8Array, type: Type, options: ReadOptions, depth: number): Uint8Array {
    const scanner = this.#scanner;
    this.#ignoresUnknown = options.ignoreUnknownFields === true;
    this.#outermost = type;
    this.wasSorted = true;
    try {
      if (!isUtf8(text)) throw new Error("the text is not valid UTF-8");
      scanner.load(text);
      scanner.take(BYTE_ORDER_MARK);
      this.#message(planOf(type), depth);
      scanner.expectEnd();
      return this.#out.copy();
    } catch (error) {
      throw withPath(error);
    } finally {
      scanner.release();
      if (this.#typeOffsets.size > 0) this.#typeOffsets.clear();
      this.#out.reset();
    }
  }

  #message(plan: MessagePlan, depth: number): void {
    if (depth > MAX_MESSAGE_DEPTH) throw tooDeep();
    const scanner = this.#scanner;
    const out = this.#out;
    if (plan.form === "object") this.#object(plan, depth, undefined);
    else if (plan.form === "value") this.#field(plan.byNumber[kindOfValue(scanner)] as FieldPlan, depth);
    else if (plan.form === "single") this.#field(plan.fields[0] as FieldPlan, depth);
    else if (plan.form === "timestamp") encodeTime(out, readTimestamp(scanner, out));
    else if (plan.form === "duration") encodeTime(out, readDuration(scanner, out));
    else if (plan.form === "any") this.#any(plan, depth);
    else encodeFieldMask(out, readFieldMask(scanner, out), plan.fields[0] as FieldPlan);
  }

  /** `readOther` is offered each key that names no field. To claim the key, it reads the value and returns true. */
  #object(plan: MessagePlan, depth: number, readOther: ((key: string) => boolean) | undefined): void {
    const scanner = this.#scanner;
    if (!scanner.open(OPEN_BRACE, CLOSE_BRACE)) return;
    const seen = this.#clearSeen(depth, plan.slots);
    let previous = plan.start;
    let lastIndex = 0;
    do {
      const keyStart = scanner.pos;
      const key = readKey(scanner, this.#out, plan, previous);
      if (key === undefined) {
        this.#otherMember(this.#textAt(keyStart), readOther);
        continue;
      }
      if (key.field.index < lastIndex) this.wasSorted = false;
      lastIndex = key.field.index;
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

  #otherMember(key: string, readOther: ((key: string) => boolean) | undefined): void {
    try {
      if (readOther?.(key)) return;
      if (!this.#ignoresUnknown) throw new Error(`unknown field: ${quote(key)}`);
      skipValue(this.#scanner, this.#out);
    } catch (error) {
      throw within(key, error);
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
    if (!(field.holdsNull && field.shape === "single") && scanner.takeNull()) return;
    if (field.ambiguity !== undefined) throw new Error(field.ambiguity);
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
        if (!field.holdsNull && scanner.takeNull()) throw new Error("null element");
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
    const textStart = scanner.pos;
    const number = readEnum(scanner, out, field);
    if (number === undefined) {
      if (this.#ignoresUnknown) return "skipped";
      throw scanner.refuse("unknown enum value", textStart);
    }
    out.int32(number);
    return number === 0 ? "default" : "set";
  }

  #any(plan: MessagePlan, depth: number): void {
    readAny(this.#scanner, this.#out, plan, {
      outermost: this.#outermost,
      typeOffsets: this.#typeOffsets,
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
