import type { Writer } from "../../proto/writer.js";
import { firstMarked, markSpecial, QUOTE } from "../ascii.js";
import { encodeBase64 } from "../base64.js";
import { FALSE, Literal, TRUE } from "../literal.js";
import type { Kind } from "../plan.js";
import type { BinaryInput } from "./binary-input.js";
import { writeDouble, writeFloat, writeInt32, writeInt64, writeUint32, writeUint64 } from "./numbers.js";

/** How `JSON.stringify` spells each ASCII character. */
const ESCAPES = Array.from({ length: 128 }, (_, i) => new Literal(JSON.stringify(String.fromCharCode(i)).slice(1, -1)));

/** Converts one scalar, and tells whether it differs from its type's default. The caller has reserved room for it. */
export function writeScalar(input: BinaryInput, out: Writer, kind: Kind): boolean {
  switch (kind) {
    case "string":
      return writeString(input, out);
    case "double": {
      const value = input.view.getFloat64(input.pos, true);
      input.pos += 8;
      writeDouble(out, value);
      return !Object.is(value, 0);
    }
    case "int32":
      return write32(out, input.varint());
    case "bool": {
      const value = (input.varint() | input.high) !== 0;
      (value ? TRUE : FALSE).writeTo(out);
      return value;
    }
    case "int64":
    case "uint64":
      return write64(out, input.varint(), input.high, kind === "int64");
    case "float": {
      const value = input.view.getFloat32(input.pos, true);
      input.pos += 4;
      writeFloat(out, value);
      return !Object.is(value, 0);
    }
    case "uint32":
      return writeUnsigned32(out, input.varint());
    case "sint32": {
      const zigzag = input.varint();
      return write32(out, (zigzag >>> 1) ^ (0 - (zigzag & 1)));
    }
    case "sint64": {
      const low = input.varint();
      const sign = 0 - (low & 1);
      return write64(out, ((low >>> 1) | (input.high << 31)) ^ sign, (input.high >>> 1) ^ sign, true);
    }
    case "fixed32":
      return writeUnsigned32(out, input.fixed32());
    case "sfixed32":
      return write32(out, input.fixed32());
    case "fixed64":
    case "sfixed64":
      return write64(out, input.fixed32(), input.fixed32(), kind === "sfixed64");
    default:
      return writeBytes(input, out);
  }
}

function write32(out: Writer, value: number): boolean {
  writeInt32(out, value);
  return value !== 0;
}

function writeUnsigned32(out: Writer, value: number): boolean {
  writeUint32(out, value);
  return value !== 0;
}

export function write64(out: Writer, low: number, high: number, isSigned: boolean): boolean {
  out.byte(QUOTE);
  if (isSigned) writeInt64(out, low, high);
  else writeUint64(out, low, high);
  out.byte(QUOTE);
  return (low | high) !== 0;
}

function writeBytes(input: BinaryInput, out: Writer): boolean {
  const end = input.end();
  const start = input.pos;
  out.byte(QUOTE);
  encodeBase64(input.view, start, end, out);
  out.byte(QUOTE);
  input.pos = end;
  return end > start;
}

function writeString(input: BinaryInput, out: Writer): boolean {
  const end = input.end();
  const start = input.pos;
  out.byte(QUOTE);
  copyEscaped(input.view, start, end, out);
  out.byte(QUOTE);
  input.pos = end;
  return end > start;
}

/** Copies UTF-8 into a JSON string, unchecked. It takes four bytes at a time, so `source` must reach three past `end`. */
export function copyEscaped(source: DataView, start: number, end: number, out: Writer): void {
  let from = start;
  while (from < end) {
    out.reserve(end - from);
    const target = out.view;
    const shift = out.pos - from;
    let marks = 0;
    for (; from < end; from += 4) {
      const word = source.getInt32(from, true);
      target.setInt32(from + shift, word, true);
      marks = markSpecial(word);
      if (marks !== 0) break;
    }
    from = marks === 0 ? end : Math.min(from + firstMarked(marks), end);
    out.pos = from + shift;
    if (from < end) (ESCAPES[source.getUint8(from++)] as Literal).writeTo(out);
  }
}

/**
 * Closes an array or object. Every member is written after a comma, so the comma at `start` becomes the opening
 * bracket.
 */
export function enclose(out: Writer, start: number, opening: number, closing: number): void {
  out.reserve(0);
  if (out.pos === start) out.pos++;
  out.buffer[start] = opening;
  out.byte(closing);
}
