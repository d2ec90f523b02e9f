/** The two messages of proto/grpc_encoding/v1/dictionaries.proto. They are too small to load a schema library for. */

import { concat } from "../../../common/bytes.js";
import { tagOf, varintAt, WireType } from "../../../common/protobuf-wire.js";

export const FETCH_PATH = "/grpc_encoding.v1.Dictionaries/Fetch";

export interface FetchRequest {
  readonly name: string;
  readonly method: string;
  readonly encoding: string;
  readonly partEncoding: string;
}

export interface FetchResponse {
  readonly part: Uint8Array;
  readonly partEncoding: string;
}

const bytesOf = (text: string): Uint8Array => Buffer.from(text);
const textOf = (field: Uint8Array | undefined): string => new TextDecoder().decode(field);

export function encodeFetchRequest({ name, method, encoding, partEncoding }: FetchRequest): Uint8Array {
  return encodeFields([name, method, encoding, partEncoding].map(bytesOf));
}

export function decodeFetchRequest(bytes: Uint8Array): FetchRequest {
  const [name = "", method = "", encoding = "", partEncoding = ""] = decodeFields(bytes, 4).map(textOf);
  return { name, method, encoding, partEncoding };
}

export function encodeFetchResponse({ part, partEncoding }: FetchResponse): Uint8Array {
  return encodeFields(partEncoding ? [part, bytesOf(partEncoding)] : [part]);
}

export function decodeFetchResponse(bytes: Uint8Array): FetchResponse {
  const [part = new Uint8Array(0), partEncoding] = decodeFields(bytes, 2);
  return { part, partEncoding: textOf(partEncoding) };
}

/** Writes length-delimited fields, numbered from 1. */
function encodeFields(fields: readonly Uint8Array[]): Uint8Array {
  const parts = fields.flatMap((field, index) => {
    const header = [tagOf(index + 1, WireType.LENGTH)];
    let size = field.length;
    for (; size > 0x7f; size >>>= 7) header.push((size & 0x7f) | 0x80);
    return [Uint8Array.of(...header, size), field];
  });
  return concat(
    parts,
    parts.reduce((sum, part) => sum + part.length, 0),
  );
}

/** The length-delimited fields numbered 1 to `count`. Any other field is skipped. */
function decodeFields(bytes: Uint8Array, count: number): (Uint8Array | undefined)[] {
  const fields = new Array<Uint8Array | undefined>(count).fill(undefined);
  let offset = 0;
  const take = (size: number): Uint8Array => {
    if (size > bytes.length - offset) throw new Error("the message is truncated");
    offset += size;
    return bytes.subarray(offset - size, offset);
  };
  const varint = (): number => {
    const { value, end } = varintAt(bytes, offset) ?? { value: 0, end: Infinity };
    if (value === Infinity) throw new Error("a varint is too long");
    take(end - offset);
    return value;
  };
  while (offset < bytes.length) {
    const tag = varint();
    const [number, wireType] = [Math.floor(tag / 8), tag % 8];
    if (wireType === WireType.VARINT) varint();
    else if (wireType === WireType.FIXED64 || wireType === WireType.FIXED32)
      take(wireType === WireType.FIXED64 ? 8 : 4);
    else if (wireType !== WireType.LENGTH) throw new Error(`the wire type ${wireType} is not expected`);
    else if (number >= 1 && number <= count) fields[number - 1] = take(varint());
    else take(varint());
  }
  return fields;
}
