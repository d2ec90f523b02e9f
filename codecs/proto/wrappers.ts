/// <reference lib="es2024.string" />
/** The conversions that the application has put in `protobuf.wrappers`. They work on protobufjs's messages. */

import protobuf, { type IConversionOptions, type IWrapper, type Type, type Writer } from "protobufjs";

/** The `depth` of these methods, which counts the messages around this one, is missing from protobufjs's own types. */
interface NestedType {
  fromObject(object: unknown, depth: number): object;
  encode(message: object, writer: Writer, depth: number): Writer;
  decode(bytes: Uint8Array, length: undefined, endTag: undefined, depth: number): object;
  toObject(message: object, options: IConversionOptions, depth: number): object;
}

const BUILT_IN_ANY = { ...protobuf.wrappers[".google.protobuf.Any"] };
const wrappers = new WeakMap<Type, IWrapper | undefined>();

/** The application's wrapper for a type. As in protobufjs, one that comes after the type's first use is ignored. */
export function wrapperOf(type: Type): IWrapper | undefined {
  if (!wrappers.has(type)) {
    const wrapper = protobuf.wrappers[type.fullName];
    const isBuiltIn = wrapper?.fromObject === BUILT_IN_ANY.fromObject && wrapper?.toObject === BUILT_IN_ANY.toObject;
    wrappers.set(type, isBuiltIn ? undefined : wrapper);
    if (wrappers.get(type)) type.setup();
  }
  return wrappers.get(type);
}

/** protobufjs writes a lone surrogate in a short string as invalid UTF-8, and in a long one as U+FFFD. */
class WellFormedWriter extends protobuf.BufferWriter {
  override string(value: string): Writer {
    return super.string(value.toWellFormed());
  }
}

export function encodeWithWrapper(type: Type, value: unknown, depth: number): Uint8Array {
  const nested: NestedType = type;
  const message = value instanceof type.ctor ? value : nested.fromObject(value, depth);
  return nested.encode(message, new WellFormedWriter(), depth).finish();
}

export function decodeWithWrapper(type: Type, bytes: Uint8Array, options: IConversionOptions, depth: number): object {
  const nested: NestedType = type;
  return nested.toObject(nested.decode(bytes, undefined, undefined, depth), options, depth);
}
