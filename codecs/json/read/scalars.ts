import type { Writer } from "../../proto/writer.js";
import { CLOSE_BRACE, CLOSE_BRACKET, OPEN_BRACE, OPEN_BRACKET, QUOTE } from "../ascii.js";
import { decodeBase64 } from "../base64.js";
import { FALSE, NULL, TRUE } from "../literal.js";
import type { Kind } from "../plan.js";
import { last, readFloatingPoint, readInt32, readInteger, scanNumber } from "./numbers.js";
import type { Scanner } from "./scanner.js";

/** Converts one scalar, and tells whether it differs from its type's default. The caller has reserved room for it. */
export function readScalar(scanner: Scanner, out: Writer, kind: Kind): boolean {
  switch (kind) {
    case "string": {
      const start = out.open();
      scanner.string(out);
      out.close(start);
      return out.pos > start + 1;
    }
    case "double":
    case "float": {
      const value = readFloatingPoint(scanner, out, kind);
      if (kind === "double") out.double(value);
      else out.float(value);
      return !Object.is(value, 0);
    }
    case "bool": {
      const value = scanner.boolean();
      out.byte(value ? 1 : 0);
      return value;
    }
    case "int32":
    case "sint32":
    case "sfixed32":
    case "uint32":
    case "fixed32":
      return write32(out, kind, readInt32(scanner, out, kind));
    case "int64":
    case "sint64":
    case "sfixed64":
    case "uint64":
    case "fixed64":
      return write64(out, kind, readInteger(scanner, out, kind), last.high);
    default:
      return readBytes(scanner, out);
  }
}

function write32(out: Writer, kind: Kind, value: number): boolean {
  if (kind === "int32") out.int32(value);
  else if (kind === "uint32") out.uint32(value);
  else if (kind === "sint32") out.sint32(value);
  else out.fixed32(value);
  return value !== 0;
}

function write64(out: Writer, kind: Kind, low: number, high: number): boolean {
  if (kind === "int64" || kind === "uint64") out.varint64(low, high);
  else if (kind === "sint64") out.zigzag64(low, high);
  else {
    out.fixed32(low);
    out.fixed32(high);
  }
  return (low | high) !== 0;
}

function readBytes(scanner: Scanner, out: Writer): boolean {
  const textStart = scanner.pos;
  const start = out.open();
  scanner.string(out);
  if (!decodeBase64(out, start + 1)) throw scanner.refuse("invalid encoding of bytes as base64", textStart);
  out.close(start);
  return out.pos > start + 1;
}

/** Converts a map's key, which is always quoted. */
export function readMapKey(scanner: Scanner, out: Writer, kind: Kind): void {
  if (kind === "string") {
    readScalar(scanner, out, kind);
    return;
  }
  const start = scanner.pos;
  const text = scanner.text(out);
  if (!(kind === "bool" ? /^(true|false)$/ : /^-?\d+$/).test(text)) {
    throw scanner.refuse(`invalid ${kind} map key`, start);
  }
  if (kind === "bool") {
    out.byte(text === "true" ? 1 : 0);
    return;
  }
  scanner.pos = start;
  readScalar(scanner, out, kind);
}

/** Checks the next value, whatever it is, and steps over it. `scratch` is left as it was. */
export function skipValue(scanner: Scanner, scratch: Writer): void {
  const byte = scanner.peek();
  if (byte === QUOTE) {
    skipString(scanner, scratch);
  } else if (byte === OPEN_BRACE) {
    for (let more = scanner.open(OPEN_BRACE, CLOSE_BRACE); more; more = scanner.more(CLOSE_BRACE)) {
      skipString(scanner, scratch);
      scanner.colon();
      skipValue(scanner, scratch);
    }
  } else if (byte === OPEN_BRACKET) {
    for (let more = scanner.open(OPEN_BRACKET, CLOSE_BRACKET); more; more = scanner.more(CLOSE_BRACKET)) {
      skipValue(scanner, scratch);
    }
  } else if (!(scanner.take(NULL) || scanner.take(TRUE) || scanner.take(FALSE)) && Number.isNaN(scanNumber(scanner))) {
    throw scanner.unexpected();
  }
}

function skipString(scanner: Scanner, scratch: Writer): void {
  const start = scratch.pos;
  scanner.string(scratch);
  scratch.pos = start;
}
