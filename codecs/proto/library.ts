import protobuf, { type Type, type Writer } from "protobufjs";

/** The last parameter of these methods is missing from protobufjs's own types. */
interface NestedType {
  fromObject(object: unknown, depth: number): object;
  encode(message: object, writer: Writer, depth: number): Writer;
}

/** protobufjs writes a lone surrogate in a short string as invalid UTF-8. `Buffer` writes U+FFFD. */
class WellFormedWriter extends protobuf.BufferWriter {
  override string(value: string): Writer {
    return this.bytes(Buffer.from(value));
  }
}

/** Encodes with protobufjs, which defines what any input means. `depth` counts the messages around this one. */
export function encodeWithLibrary(type: Type, message: unknown, depth: number): Uint8Array {
  const nested: NestedType = type;
  return nested.encode(nested.fromObject(message, depth), new WellFormedWriter(), depth).finish();
}
