import type { Type } from "protobufjs/light.js";
import { JsonReader, type ReadOptions } from "./read/json-reader.js";
import { JsonWriter, type WriteOptions } from "./write/json-writer.js";

// A conversion is synchronous and calls no code of the application, so one of each serves a whole thread.
const writer = new JsonWriter();
const reader = new JsonReader();

/** Turns protobuf's binary form into ProtoJSON. `type` comes from a catalog. An error starts with the value's path. */
export function binaryToJson(binary: Uint8Array, type: Type, options: WriteOptions = {}): Uint8Array {
  return writer.convert(binary, type, options);
}

/** Turns untrusted ProtoJSON into protobuf's binary form, likewise. */
export function jsonToBinary(text: Uint8Array, type: Type, options: ReadOptions): Uint8Array {
  return reader.convert(text, type, options);
}
