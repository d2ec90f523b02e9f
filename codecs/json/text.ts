import { BACKSLASH, CLOSE_BRACE, CLOSE_BRACKET, OPEN_BRACE, OPEN_BRACKET, QUOTE } from "./ascii.js";

/** How deep arrays and objects may nest. It leaves room for protobuf's 100 levels of messages, each in a list. */
export const MAX_DEPTH = 256;

const encoder = new TextEncoder();
const decoder = new TextDecoder("utf-8", { fatal: true });

/** Encodes JSON text as UTF-8. `Buffer` is several times faster than `TextEncoder` on short text. */
export const encodeText: (text: string) => Uint8Array = globalThis.Buffer
  ? (text) => Buffer.from(text)
  : (text) => encoder.encode(text);

const sliceDecoder = new TextDecoder("utf-8", { ignoreBOM: true });
/** Up to this many bytes, a loop makes a string faster than `TextDecoder` does. */
const SHORT_TEXT_BYTES = 24;

/** The text that lies between two positions. */
export function textIn(bytes: Uint8Array, start: number, end: number): string {
  let text = "";
  for (let pos = start; pos < end; pos++) {
    const byte = bytes[pos] as number;
    if (byte > 127 || end - start > SHORT_TEXT_BYTES) return sliceDecoder.decode(bytes.subarray(start, end));
    text += String.fromCharCode(byte);
  }
  return text;
}

/** Puts one character at `pos` as UTF-8, and returns where it ends. */
export function putCodePoint(bytes: Uint8Array, pos: number, point: number): number {
  const following = point < 0x80 ? 0 : point < 0x800 ? 1 : point < 0x10000 ? 2 : 3;
  // The first of several bytes starts with as many ones as there are bytes.
  bytes[pos] = following === 0 ? point : (0xff80 >> following) | (point >> (following * 6));
  for (let i = 1; i <= following; i++) bytes[pos + i] = 0x80 | ((point >> ((following - i) * 6)) & 63);
  return pos + following + 1;
}

/** Decodes untrusted JSON text. Throws for invalid UTF-8, and for nesting past `MAX_DEPTH`. */
export function decodeText(bytes: Uint8Array): string {
  checkDepth(bytes);
  try {
    return decoder.decode(bytes);
  } catch {
    throw new Error("the text is not valid UTF-8");
  }
}

function checkDepth(bytes: Uint8Array): void {
  let depth = 0;
  for (let i = 0; i < bytes.length; i++) {
    const byte = bytes[i];
    if (byte === QUOTE) {
      for (i++; i < bytes.length && bytes[i] !== QUOTE; i++) if (bytes[i] === BACKSLASH) i++;
    } else if (byte === OPEN_BRACE || byte === OPEN_BRACKET) {
      if (++depth > MAX_DEPTH) throw new Error(`nested deeper than ${MAX_DEPTH} levels`);
    } else if (byte === CLOSE_BRACE || byte === CLOSE_BRACKET) {
      if (--depth < 0) throw new Error("a bracket closes that was never opened");
    }
  }
}
