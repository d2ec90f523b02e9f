import protobuf from "protobufjs/light.js";
import type { Writer } from "../../proto/writer.js";
import { CLOSE_BRACE, OPEN_BRACE } from "../ascii.js";
import { type FieldPlan, MessagePlan } from "../plan.js";
import { skipValue } from "./scalars.js";
import type { Scanner } from "./scanner.js";

/** The ways to read the message that an `Any` packs. */
interface PackedReader {
  /** Reads the next value as that message. */
  message(plan: MessagePlan): void;
  /** Reads the next object as its fields, and offers every other key to `readOther`. */
  object(plan: MessagePlan, readOther: (key: string) => boolean): void;
}

const NO_FIELDS = new MessagePlan(new protobuf.Type("NoFields"));

/** Converts an `Any`. The packed message has its fields beside `@type`, or its own JSON form under `value`. */
export function readAny(scanner: Scanner, out: Writer, plan: MessagePlan, reader: PackedReader): void {
  const [urlField, valueField] = plan.fields as [FieldPlan, FieldPlan];
  const { pos, level } = scanner;
  if (!scanner.open(OPEN_BRACE, CLOSE_BRACE)) return;
  seekType(scanner, out);
  const urlLengthAt = out.openField(urlField.tag);
  scanner.string(out);
  const packed = plan.packedPlan(out, urlLengthAt + 1);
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

/** Moves to the value of `@type`, which may be any member of the open object. */
function seekType(scanner: Scanner, scratch: Writer): void {
  do {
    const key = scanner.text(scratch);
    scanner.colon();
    if (key === "@type") return;
    skipValue(scanner, scratch);
  } while (scanner.more(CLOSE_BRACE));
  throw new Error('an Any that is not empty needs a "@type"');
}
