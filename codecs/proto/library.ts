/// <reference lib="es2024.string" />
import protobuf, { type IConversionOptions, type Type, type Writer } from "protobufjs";
import { withStrictBase64 } from "./strict-base64.js";

/** The `depth` of these methods, which counts the messages around this one, is missing from protobufjs's own types. */
interface NestedType {
  fromObject(object: unknown, depth: number): object;
  encode(message: object, writer: Writer, depth: number): Writer;
  decode(bytes: Uint8Array, length: undefined, endTag: undefined, depth: number): object;
  toObject(message: object, options: IConversionOptions, depth: number): object;
}

/** protobufjs writes a lone surrogate in a short string as invalid UTF-8, and in a long one as U+FFFD. */
class WellFormedWriter extends protobuf.BufferWriter {
  override string(value: string): Writer {
    return super.string(value.toWellFormed());
  }
}

/** Encodes with protobufjs, which defines what any input means. */
export function encodeWithLibrary(type: Type, message: unknown, depth: number): Buffer {
  const nested: NestedType = type;
  const converted = withStrictBase64(() => nested.fromObject(message, depth));
  return nested.encode(converted, new WellFormedWriter(), depth).finish() as Buffer;
}

/** Decodes with protobufjs, which defines what any bytes mean. */
export function decodeWithLibrary(type: Type, bytes: Uint8Array, options: IConversionOptions, depth: number): object {
  const nested: NestedType = type;
  return nested.toObject(nested.decode(bytes, undefined, undefined, depth), options, depth);
}

const BUILT_IN_ANY = { ...protobuf.wrappers[".google.protobuf.Any"] };

/** Whether the application has put conversions of its own for this type in `protobuf.wrappers`. */
export function hasCustomWrapper({ fullName }: Type): boolean {
  const wrapper = protobuf.wrappers[fullName];
  if (!wrapper) return false;
  return wrapper.fromObject !== BUILT_IN_ANY.fromObject || wrapper.toObject !== BUILT_IN_ANY.toObject;
}

const wrapped = new WeakMap<Type, boolean>();

/**
 * Whether generated code must leave a type to its wrapper. protobufjs looks for a wrapper once, when it sets a type up.
 * Doing that here makes both paths agree, even on a wrapper that is added later.
 */
export function isWrapped(type: Type): boolean {
  if (!wrapped.has(type)) {
    wrapped.set(type, hasCustomWrapper(type));
    if (wrapped.get(type) || !Object.hasOwn(type, "toObject")) type.setup();
  }
  return wrapped.get(type) === true;
}
