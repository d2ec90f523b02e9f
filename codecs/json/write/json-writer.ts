import type { Type } from "protobufjs/light.js";
import { isUtf8 } from "../../../common/text-encoding.js";
import { within, withPath } from "../../path.js";
import { canonical } from "../../proto/canonical.js";
import { checkDepth, giveUp } from "../../proto/wire.js";
import { Writer } from "../../proto/writer.js";
import { CLOSE_BRACE, CLOSE_BRACKET, COLON, COMMA, OPEN_BRACE, OPEN_BRACKET, QUOTE } from "../ascii.js";
import { packedTypeOf } from "../catalog.js";
import { Literal, NULL } from "../literal.js";
import { hasRepeatedKey } from "../map-keys.js";
import { type FieldPlan, type MessagePlan, planOf } from "../plan.js";
import { textIn } from "../text.js";
import { BinaryInput } from "./binary-input.js";
import { writeInt32 } from "./numbers.js";
import { copyEscaped, enclose, writeScalar } from "./scalars.js";
import { writeDuration, writeFieldMask, writeTime, writeTimestamp } from "./well-known.js";

/** How ProtoJSON is written. */
export interface WriteOptions {
  readonly alwaysEmitImplicit?: boolean;
  readonly useProtoFieldName?: boolean;
  readonly enumAsInteger?: boolean;
}

const TYPE_KEY = new Literal('{"@type":"');
const VALUE_KEY = new Literal(',"value":');

/**
 * Converts protobuf's binary form to ProtoJSON in one pass. That pass takes only the canonical form, which nearly every
 * serializer writes: known fields, in the order of their numbers, each once. Any other message is first rewritten into
 * that form.
 */
export class JsonWriter {
  readonly #out = new Writer();
  readonly #input = new BinaryInput();
  #options: WriteOptions = {};
  /** Whether the input has been rewritten in the canonical form. */
  #isCanonical = false;
  #outermost!: Type;

  convert(binary: Uint8Array, type: Type, options: WriteOptions, depth: number): Uint8Array {
    this.#options = options;
    this.#outermost = type;
    try {
      return this.#attempt(binary, type, depth, false);
    } catch {
      try {
        const packedType = (any: Type, url: string): Type | undefined => packedTypeOf(any, url, type);
        return this.#attempt(canonical(binary, type, { packedType }), type, depth, true);
      } catch (error) {
        throw withPath(error);
      }
    }
  }

  #attempt(binary: Uint8Array, type: Type, depth: number, isCanonical: boolean): Uint8Array {
    const input = this.#input;
    this.#isCanonical = isCanonical;
    try {
      input.load(binary);
      this.#message(planOf(type), binary.length, 0, depth);
      const json = this.#out.copy();
      // JSON cannot hold invalid UTF-8, even where proto2 can.
      if (!isUtf8(json)) throw new Error("a string is not valid UTF-8");
      return json;
    } finally {
      input.release();
      this.#out.reset();
    }
  }

  /** Converts the message that ends at `end`, or for a group at `endTag`, which is otherwise 0. */
  #message(plan: MessagePlan, end: number, endTag: number, depth: number): void {
    checkDepth(depth);
    const input = this.#input;
    const out = this.#out;
    const start = out.pos;
    if (plan.form === "object") {
      this.#members(plan, end, endTag, depth);
      enclose(this.#out, start, OPEN_BRACE, CLOSE_BRACE);
    } else if (plan.form === "value") this.#dynamicValue(plan, end, depth);
    else if (plan.form === "single") this.#onlyField(plan.fields[0] as FieldPlan, end, depth);
    else if (plan.form === "timestamp") writeTime(input, out, end, writeTimestamp);
    else if (plan.form === "duration") writeTime(input, out, end, writeDuration);
    else if (plan.form === "any") this.#any(plan, end, depth);
    else writeFieldMask(input, out, end, plan.fields[0] as FieldPlan);
    if (endTag === 0 ? input.pos !== end : !input.take(endTag, end)) giveUp();
  }

  #members(plan: MessagePlan, end: number, endTag: number, depth: number): void {
    const input = this.#input;
    const out = this.#out;
    const { alwaysEmitImplicit, useProtoFieldName } = this.#options;
    let next = 0;
    let oneofs = 0;
    while (input.pos < end) {
      const tagAt = input.pos;
      const tag = input.uint32();
      if (tag === endTag) {
        input.pos = tagAt;
        break;
      }
      const field = plan.byNumber[tag >>> 3] ?? giveUp();
      if (field.index < next) giveUp();
      if (field.oneof >= 0) {
        // Past 32 oneofs, two share a bit. That costs only the slower path.
        if (oneofs & (1 << field.oneof) && !this.#isCanonical) giveUp();
        oneofs |= 1 << field.oneof;
      }
      if (alwaysEmitImplicit) this.#absentMembers(plan, next, field.index);
      next = field.index + 1;
      const start = out.pos;
      (useProtoFieldName ? field.protoKey : field.jsonKey).writeTo(out);
      try {
        if (field.ambiguity !== undefined) throw new Error(field.ambiguity);
        if (!this.#field(field, tag, tagAt, end, depth) && field.isImplicit && !alwaysEmitImplicit) out.pos = start;
      } catch (error) {
        throw within(field.name, error);
      }
    }
    if (alwaysEmitImplicit) this.#absentMembers(plan, next, plan.fields.length);
  }

  #absentMembers({ fields }: MessagePlan, from: number, to: number): void {
    for (let index = from; index < to; index++) {
      const field = fields[index] as FieldPlan;
      if (!field.isImplicit || field.isExtension) continue;
      if (field.ambiguity !== undefined && field.shape === "single") throw within(field.name, field.ambiguity);
      (this.#options.useProtoFieldName ? field.protoKey : field.jsonKey).writeTo(this.#out);
      this.#default(field);
    }
  }

  #default(field: FieldPlan): void {
    const input = this.#input;
    const { pos } = input;
    // Zeros follow the input, and they spell the default of every type.
    input.pos = input.length;
    if (field.shape === "single") this.#value(field, 0, 0);
    else if (field.shape === "list") enclose(this.#out, this.#out.pos, OPEN_BRACKET, CLOSE_BRACKET);
    else enclose(this.#out, this.#out.pos, OPEN_BRACE, CLOSE_BRACE);
    input.pos = pos;
  }

  /** Converts all the values of the field whose first tag has been read. Tells whether it differs from its default. */
  #field(field: FieldPlan, tag: number, tagAt: number, end: number, depth: number): boolean {
    if (field.shape === "single") return tag === field.tag ? this.#value(field, end, depth) : giveUp();
    if (field.shape === "list") this.#list(field, tag, end, depth);
    else if (tag === field.outerTag) this.#map(field, tagAt, end, depth);
    else giveUp();
    return true;
  }

  #list(field: FieldPlan, tag: number, end: number, depth: number): void {
    const input = this.#input;
    const out = this.#out;
    const start = out.pos;
    const isPacked = tag === field.outerTag;
    if (!isPacked && tag !== field.tag) giveUp();
    const stop = isPacked ? input.end() : end;
    let index = 0;
    try {
      do {
        out.reserve(0);
        out.byte(COMMA);
        this.#value(field, stop, depth);
        index++;
      } while (isPacked ? input.pos < stop : input.take(tag, end));
    } catch (error) {
      throw within(index, error);
    }
    if (isPacked) input.expectEnd(stop);
    enclose(this.#out, start, OPEN_BRACKET, CLOSE_BRACKET);
  }

  #map(field: FieldPlan, tagAt: number, end: number, depth: number): void {
    const input = this.#input;
    const out = this.#out;
    const start = out.pos;
    const needsQuotes = field.keyKind !== "string" && !field.keyKind.endsWith("64");
    let count = 0;
    do {
      const stop = input.end();
      if (input.bytes[input.pos++] !== field.keyTag) giveUp();
      out.reserve(0);
      out.byte(COMMA);
      const keyStart = out.pos;
      if (needsQuotes) out.byte(QUOTE);
      writeScalar(input, out, field.keyKind);
      if (needsQuotes) out.byte(QUOTE);
      const keyEnd = out.pos;
      out.reserve(0);
      out.byte(COLON);
      if (!input.take(field.tag, stop)) giveUp();
      try {
        this.#value(field, stop, depth);
      } catch (error) {
        throw within(JSON.parse(textIn(out.buffer, keyStart, keyEnd)), error);
      }
      input.expectEnd(stop);
      count++;
    } while (input.take(field.outerTag, end));
    if (hasRepeatedKey(input.bytes, tagAt, count)) throw new Error("duplicate key");
    enclose(this.#out, start, OPEN_BRACE, CLOSE_BRACE);
  }

  #value(field: FieldPlan, end: number, depth: number): boolean {
    const input = this.#input;
    if (field.kind === "message") {
      this.#message(field.message, field.endTag === 0 ? input.end() : end, field.endTag, depth + 1);
      return true;
    }
    if (field.kind !== "enum") return writeScalar(input, this.#out, field.kind);
    const number = input.varint();
    const name = field.holdsNull ? NULL : field.enum.names.get(number);
    if (!name && field.enum.isClosed) giveUp();
    if (name && (field.holdsNull || !this.#options.enumAsInteger)) name.writeTo(this.#out);
    else writeInt32(this.#out, number);
    return number !== 0;
  }

  /** Converts a message that stands for its only field: a wrapper, a `Struct` or a `ListValue`. */
  #onlyField(field: FieldPlan, end: number, depth: number): void {
    const tagAt = this.#input.pos;
    const tag = field.shape === "map" ? field.outerTag : field.tag;
    if (this.#input.take(tag, end)) this.#field(field, tag, tagAt, end, depth);
    else this.#default(field);
  }

  /** Converts a `google.protobuf.Value`. */
  #dynamicValue(plan: MessagePlan, end: number, depth: number): void {
    const input = this.#input;
    const tag = input.pos < end ? input.uint32() : 0;
    const field = plan.byNumber[tag >>> 3];
    if (field?.tag !== tag) throw new Error("a Value must have one of its kinds set");
    if (field.kind === "double" && !Number.isFinite(input.view.getFloat64(input.pos, true))) {
      throw new Error("a Value cannot hold NaN or an infinity");
    }
    this.#value(field, end, depth);
  }

  #any(plan: MessagePlan, end: number, depth: number): void {
    const input = this.#input;
    const out = this.#out;
    const [urlField, valueField] = plan.fields as [FieldPlan, FieldPlan];
    if (!input.take(urlField.tag, end)) {
      if (input.take(valueField.tag, end)) throw new Error("an Any has a value but no type URL");
      enclose(this.#out, out.pos, OPEN_BRACE, CLOSE_BRACE);
      return;
    }
    TYPE_KEY.writeTo(out);
    const urlStart = out.pos;
    const urlEnd = input.end();
    copyEscaped(input.view, input.pos, urlEnd, out);
    input.pos = urlEnd;
    const packed = plan.packedPlan(out, urlStart, this.#outermost);
    out.byte(QUOTE);
    const stop = input.take(valueField.tag, end) ? input.end() : input.pos;
    if (packed.form === "object") {
      this.#members(packed, stop, 0, depth + 1);
      input.expectEnd(stop);
    } else {
      VALUE_KEY.writeTo(out);
      this.#message(packed, stop, 0, depth + 1);
    }
    out.reserve(0);
    out.byte(CLOSE_BRACE);
  }
}
