import protojson, { type IProtoJsonOptions } from "protobufjs/ext/protojson.js";
import type { Type } from "protobufjs/light.js";
import { withStrictBase64 } from "../proto/strict-base64.js";
import { locate } from "./locate.js";
import { errorAt } from "./path.js";
import { decodeText, encodeText } from "./text.js";

/** Turns protobuf's binary form into ProtoJSON. */
export function binaryToJson(binary: Uint8Array, type: Type): Uint8Array {
  const message = type.decode(binary);
  try {
    return encodeText(protojson.toJsonString(type, message));
  } catch (error) {
    throw locate(error, type, message, (owner, fields) => protojson.toJson(owner, fields));
  }
}

/** Turns untrusted ProtoJSON into protobuf's binary form. */
export function jsonToBinary(bytes: Uint8Array, type: Type, options: IProtoJsonOptions): Uint8Array {
  const text = decodeText(bytes);
  return withStrictBase64(() => {
    try {
      return type.encode(protojson.fromJsonString(type, text, options)).finish();
    } catch (error) {
      if (error instanceof SyntaxError) throw errorAt([], error);
      throw locate(error, type, JSON.parse(text), (owner, fields) => protojson.fromJson(owner, fields, options));
    }
  });
}
