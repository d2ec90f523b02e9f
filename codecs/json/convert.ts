import type { Type } from "protobufjs/light.js";
import { canonical } from "../proto/canonical.js";
import { JsonReader, type ReadOptions } from "./read/json-reader.js";
import { JsonWriter, type WriteOptions } from "./write/json-writer.js";

// A conversion is synchronous and calls no code of the application, so one writer and one reader serve a whole thread.
const writer = new JsonWriter();
const reader = new JsonReader();

/**
 * Turns protobuf's binary form into ProtoJSON. `type` comes from a catalog, and `depth` counts the messages around this
 * one. An error starts with the path of the value at fault.
 */
export function binaryToJson(binary: Uint8Array, type: Type, options: WriteOptions = {}, depth = 0): Uint8Array {
  return writer.convert(binary, type, options, depth);
}

/**
 * Turns untrusted ProtoJSON into the binary form that a serializer would write for it. An error starts with the path of
 * the value at fault.
 */
export function jsonToBinary(text: Uint8Array, type: Type, options: ReadOptions): Uint8Array {
  const binary = reader.convert(text, type, options, 0);
  return reader.wasSorted ? binary : canonical(binary, type);
}

/**
 * Like `jsonToBinary`, but leaves the fields in the order of their keys. That is enough for bytes that are only decoded
 * again.
 */
export function jsonToUnsortedBinary(text: Uint8Array, type: Type, options: ReadOptions, depth = 0): Uint8Array {
  return reader.convert(text, type, options, depth);
}
