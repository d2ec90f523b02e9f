import protobuf, { type Type } from "protobufjs/light.js";
import type { Writer } from "../../proto/writer.js";
import { CLOSE_BRACE, CLOSE_BRACKET, OPEN_BRACE, OPEN_BRACKET } from "../ascii.js";
import { Literal } from "../literal.js";
import { type FieldPlan, MessagePlan } from "../plan.js";
import { skipValue } from "./scalars.js";
import type { Scanner } from "./scanner.js";

/** Where the value of `@type` stands in each object that a search has passed, by where the object starts. */
export type TypeOffsets = Map<number, number>;

/** The ways to read the message that an `Any` packs. */
interface PackedReader {
  /** The type of the whole text. */
  readonly outermost: Type;
  readonly typeOffsets: TypeOffsets;
  /** Reads the next value as that message. */
  message(plan: MessagePlan): void;
  /** Reads the next object as its fields, and offers every other key to `readOther`. */
  object(plan: MessagePlan, readOther: (key: string) => boolean): void;
}

const TYPE_KEY = new Literal("@type");
const NO_FIELDS = new MessagePlan(new protobuf.Type("NoFields"));

/** Converts an `Any`. The packed message has its fields beside `@type`, or its own JSON form under `value`. */
export function readAny(scanner: Scanner, out: Writer, plan: MessagePlan, reader: PackedReader): void {
  const [urlField, valueField] = plan.fields as [FieldPlan, FieldPlan];
  scanner.peek();
  const { pos, level } = scanner;
  if (!scanner.open(OPEN_BRACE, CLOSE_BRACE)) return;
  scanner.pos = reader.typeOffsets.get(pos) ?? seekType(scanner, out, reader.typeOffsets);
  const urlLengthAt = out.openField(urlField.tag);
  scanner.string(out);
  const packed = plan.packedPlan(out, urlLengthAt + 1, reader.outermost);
  out.close(urlLengthAt);
  scanner.pos = pos;
  scanner.level = level;

  const start = out.pos;
  const lengthAt = out.openField(valueField.tag);
  const needsValue = packed.form !== "object";
  // Some languages give `Empty` a `value` too.
  const takesValue = needsValue || packed.isEmptyType;
  const seen: string[] = [];
  reader.object(needsValue ? NO_FIELDS : packed, (key) => {
    if (key !== "@type" && !(key === "value" && takesValue)) return false;
    if (seen.includes(key)) throw new Error("duplicate field");
    seen.push(key);
    if (key === "value") reader.message(packed);
    else skipValue(scanner, out);
    return true;
  });
  if (needsValue && !seen.includes("value")) throw new Error(`an Any that holds a ${packed.type.name} needs a "value"`);
  if (out.pos === lengthAt + 1) out.pos = start;
  else out.close(lengthAt);
}

/** Finds the value of `@type`, which may be any member of the open object. */
function seekType(scanner: Scanner, scratch: Writer, offsets: TypeOffsets): number {
  do {
    if (readsTypeKey(scanner, scratch)) return scanner.pos;
    skipNotingTypes(scanner, scratch, offsets);
  } while (scanner.more(CLOSE_BRACE));
  throw new Error('an Any that is not empty needs a "@type"');
}

/**
 * Skips a value, and records where each object in it has its `@type`. Otherwise the content of nested `Any`s would be
 * searched again at each level.
 */
function skipNotingTypes(scanner: Scanner, scratch: Writer, offsets: TypeOffsets): void {
  const opening = scanner.peek();
  if (opening !== OPEN_BRACE && opening !== OPEN_BRACKET) {
    skipValue(scanner, scratch);
    return;
  }
  const start = scanner.pos;
  const closing = opening === OPEN_BRACE ? CLOSE_BRACE : CLOSE_BRACKET;
  for (let more = scanner.open(opening, closing); more; more = scanner.more(closing)) {
    if (opening === OPEN_BRACE && readsTypeKey(scanner, scratch) && !offsets.has(start))
      offsets.set(start, scanner.pos);
    skipNotingTypes(scanner, scratch, offsets);
  }
}

/** Reads a key and its colon, and tells whether it is `@type`. */
function readsTypeKey(scanner: Scanner, scratch: Writer): boolean {
  const start = scratch.pos;
  scanner.string(scratch);
  const isType = scratch.pos - start === TYPE_KEY.length && TYPE_KEY.isAt(scratch.view, start);
  scratch.pos = start;
  scanner.colon();
  return isType;
}
