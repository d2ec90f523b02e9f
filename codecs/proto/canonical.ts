/**
 * Rewrites any valid message in the canonical form, which nearly every serializer writes: the fields in the order of
 * their numbers, each once, and both parts of every map entry. The readers then need to handle only that form.
 * https://protobuf.dev/programming-guides/encoding/#last-one-wins
 */

import protobuf, { type Field, type Type } from "protobufjs/light.js";
import { tagOf, WireType } from "../../common/protobuf-wire.js";
import { isAny, isClosed } from "./declarations.js";
import { FieldCursor } from "./field-cursor.js";
import { checkDepth, isPackable, keyKindOf, kindOf, valueTagOf, wireTypeOf } from "./wire.js";
import { Writer } from "./writer.js";

/** What the reader of the result will look at. */
export interface CanonicalOptions {
  /** The type of the message in an `Any`, which is then rewritten too. */
  packedType?(any: Type, url: string): Type | undefined;
  /** Whether a type's unknown fields stay, after its known fields. */
  keepsUnknown?(type: Type): boolean;
}

/** The start and the end of each occurrence of a value, in one flat list. */
type Ranges = number[];

/** The tag, the start and the end of each unknown field, if they are kept. */
type Unknown = number[] | undefined;

/** The occurrences of one field that decide its value. For a oneof, the field is the member that came last. */
interface Found {
  readonly field: Field;
  readonly ranges: Ranges;
}

/**
 * Returns the canonical form of a message, or throws if the message is malformed. It takes linear time, and builds no
 * message object.
 */
export function canonical(bytes: Uint8Array, type: Type, options: CanonicalOptions = {}): Uint8Array {
  return Writer.collect((out) => new Rewriter(bytes, out, options).message(type, [0, bytes.length], 0));
}

class Rewriter {
  readonly #cursor: FieldCursor;
  readonly #out: Writer;
  readonly #options: CanonicalOptions;

  constructor(bytes: Uint8Array, out: Writer, options: CanonicalOptions) {
    this.#cursor = new FieldCursor(bytes);
    this.#out = out;
    this.#options = options;
  }

  /** Merges the messages in `ranges`, and writes the result. */
  message(type: Type, ranges: Ranges, depth: number): void {
    checkDepth(depth);
    if (ranges[0] === ranges.at(-1)) return;
    const unknown: Unknown = this.#options.keepsUnknown?.(type) ? [] : undefined;
    let packed: Type | undefined;
    for (const { field, ranges: own } of this.#collect(type, ranges, unknown, depth)) {
      // An empty string without presence is the same as none.
      if (own[0] === own[1] && !(field.hasPresence || field.resolvedType || field.repeated || field.map)) continue;
      if (field.map) this.#map(field, own, unknown, depth);
      else if (field.repeated) this.#list(field, own, unknown, depth);
      else this.#value(valueTagOf(field), packed ?? field.resolvedType, own, depth);
      if (field.id === 1 && isAny(type)) packed = this.#options.packedType?.(type, this.#text(own));
    }
    for (let i = 0; unknown && i < unknown.length; i += 3) {
      this.#value(unknown[i] as number, null, unknown.slice(i + 1, i + 3), depth);
    }
  }

  #collect(type: Type, ranges: Ranges, unknown: Unknown, depth: number): Found[] {
    const cursor = this.#cursor;
    const found = new Map<object, Found>();
    for (let i = 0; i < ranges.length; i += 2) {
      for (const reader = cursor.seek(ranges[i] as number, ranges[i + 1] as number); reader.pos < reader.len; ) {
        const tag = reader.tag();
        cursor.skip(tag, depth);
        const field = type.fieldsById[tag >>> 3];
        const isMany = field?.repeated || field?.map;
        if (!field || !takes(field, tag) || (!isMany && this.#isUnknownEnumValue(field, cursor.start))) {
          unknown?.push(tag, cursor.start, cursor.end);
          continue;
        }
        const slot = field.partOf ?? field;
        const known = found.get(slot);
        if (known?.field === field && (isMany || kindOf(field) === "message"))
          known.ranges.push(cursor.start, cursor.end);
        else found.set(slot, { field, ranges: [cursor.start, cursor.end] });
      }
    }
    const fields = [...found.values()];
    return fields.length < 2 ? fields : fields.sort((a, b) => a.field.id - b.field.id);
  }

  /** Whether the value at `start` is a number that the field's closed enum lacks. */
  #isUnknownEnumValue({ resolvedType }: Field, start: number): boolean {
    if (!(resolvedType instanceof protobuf.Enum && isClosed(resolvedType))) return false;
    const { reader } = this.#cursor;
    reader.pos = start;
    return resolvedType.valuesById[reader.int32()] === undefined;
  }

  #text([start = 0, end = 0]: Ranges): string {
    return protobuf.util.utf8.read(this.#cursor.reader.buf, start, end);
  }

  #list(field: Field, ranges: Ranges, unknown: Unknown, depth: number): void {
    const cursor = this.#cursor;
    const out = this.#out;
    const tag = valueTagOf(field);
    const canPack = isPackable(kindOf(field));
    let lengthAt: number | undefined;
    for (let i = 0; i < ranges.length; i += 2) {
      if (!canPack) {
        this.#value(tag, field.resolvedType, ranges.slice(i, i + 2), depth);
        continue;
      }
      for (const reader = cursor.seek(ranges[i] as number, ranges[i + 1] as number); reader.pos < reader.len; ) {
        cursor.skip(tag, depth);
        if (this.#isUnknownEnumValue(field, cursor.start)) {
          unknown?.push(tag, cursor.start, cursor.end);
          continue;
        }
        if (field.packed) lengthAt ??= out.openField(tagOf(field.id, WireType.LENGTH));
        else out.tag(tag);
        out.range(reader.buf, cursor.start, cursor.end);
      }
    }
    if (lengthAt !== undefined) out.close(lengthAt);
  }

  #map(field: Field, ranges: Ranges, unknown: Unknown, depth: number): void {
    const tag = tagOf(field.id, WireType.LENGTH);
    const keyKind = keyKindOf(field);
    const [keyTag, valueTag] = [tagOf(1, wireTypeOf(keyKind)), valueTagOf(field)];
    /** The index in `ranges` of the last entry with each key. */
    const entries = new Map<string, number>();
    for (let i = 0; i < ranges.length; i += 2) {
      const [key, value] = this.#entry(field, keyTag, ranges, i, depth);
      if (value[0] === undefined || !this.#isUnknownEnumValue(field, value[0]))
        entries.set(this.#keyText(keyKind, key), i);
      else unknown?.push(tag, ...ranges.slice(i, i + 2));
    }
    for (const i of entries.values()) {
      const [key, value] = this.#entry(field, keyTag, ranges, i, depth);
      const lengthAt = this.#out.openField(tag);
      this.#value(keyTag, null, key, depth);
      this.#value(valueTag, field.resolvedType, value, depth);
      this.#out.close(lengthAt);
    }
  }

  #entry(field: Field, keyTag: number, ranges: Ranges, index: number, depth: number): [key: Ranges, value: Ranges] {
    const cursor = this.#cursor;
    const entry: [Ranges, Ranges] = [[], []];
    for (const reader = cursor.seek(ranges[index] as number, ranges[index + 1] as number); reader.pos < reader.len; ) {
      const tag = reader.tag();
      cursor.skip(tag, depth);
      if (tag === keyTag) entry[0] = [cursor.start, cursor.end];
      else if (tag !== valueTagOf(field)) continue;
      else if (kindOf(field) === "message") entry[1].push(cursor.start, cursor.end);
      else entry[1] = [cursor.start, cursor.end];
    }
    return entry;
  }

  /** The same text for every spelling of one key. */
  #keyText(kind: string, key: Ranges): string {
    if (kind === "string") return this.#text(key);
    if (key.length === 0) return kind === "bool" ? "false" : "0";
    return String(this.#cursor.seek(key[0] as number, key[1] as number)[kind as "int32"]());
  }

  /** Writes one field: a message of `type`, or else the bytes of one range. With no range, it writes a zero. */
  #value(tag: number, type: Field["resolvedType"], ranges: Ranges, depth: number): void {
    const out = this.#out;
    const wireType = tag & 7;
    out.tag(tag);
    const lengthAt = wireType === WireType.LENGTH ? out.open() : undefined;
    if (type instanceof protobuf.Type) this.message(type, ranges, depth + 1);
    else if (ranges.length > 0) out.range(this.#cursor.reader.buf, ranges[0] as number, ranges[1] as number);
    else if (wireType === WireType.VARINT) out.byte(0);
    else if (wireType === WireType.FIXED32) out.fixed32(0);
    else if (wireType === WireType.FIXED64) out.double(0);
    if (lengthAt !== undefined) out.close(lengthAt);
    if (wireType === WireType.START_GROUP) out.tag(tag + 1);
  }
}

/** A field with another wire type than its schema's counts as unknown. */
function takes(field: Field, tag: number): boolean {
  const hasLength = (tag & 7) === WireType.LENGTH;
  if (field.map) return hasLength;
  return tag === valueTagOf(field) || (hasLength && field.repeated && isPackable(kindOf(field)));
}
