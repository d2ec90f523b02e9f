/** How deep arrays and objects may nest. It leaves room for protobuf's 100 levels of messages, each in a list. */
export const MAX_DEPTH = 256;

const encoder = new TextEncoder();
const decoder = new TextDecoder("utf-8", { fatal: true });

/** Encodes JSON text as UTF-8. `Buffer` is several times faster than `TextEncoder` on short text. */
export const encodeText: (text: string) => Uint8Array = globalThis.Buffer
  ? (text) => Buffer.from(text)
  : (text) => encoder.encode(text);

/** Decodes untrusted JSON text. Throws for invalid UTF-8, and for nesting past `MAX_DEPTH`. */
export function decodeText(bytes: Uint8Array): string {
  checkDepth(bytes);
  try {
    return decoder.decode(bytes);
  } catch {
    throw new Error("the text is not valid UTF-8");
  }
}

const QUOTE = 0x22;
const BACKSLASH = 0x5c;
const OPEN_BRACKET = 0x5b;
const CLOSE_BRACKET = 0x5d;
const OPEN_BRACE = 0x7b;
const CLOSE_BRACE = 0x7d;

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
