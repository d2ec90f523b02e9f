/**
 * Declared defaults, with the values that protoc gives them: https://protobuf.dev/reference/protobuf/proto2-spec/
 * A field's `default` option holds a 64-bit integer as its digits, and bytes as text with octal escapes.
 */

import protobuf, { type Field, type Root } from "protobufjs";
import { declarationsIn } from "./declarations.js";

const LETTER_ESCAPES: Record<string, string> = { a: "\x07", b: "\b", f: "\f", n: "\n", r: "\r", t: "\t", v: "\v" };
const PIECES = /\\([0-7]{1,3})|\\[xX]([\da-fA-F]{1,2})|((?:\\u[\da-fA-F]{4})+)|\\U([\da-fA-F]{8})|\\(.)|[^\\]+/gs;

/** The bytes that the content of a string literal stands for. */
function bytesOfLiteral(content: string): Buffer {
  const pieces = Array.from(content.matchAll(PIECES), ([text, octal, hex, units, point, letter]) => {
    if (octal || hex) return Buffer.of(octal ? Number.parseInt(octal, 8) : Number.parseInt(hex as string, 16));
    if (units) return Buffer.from(JSON.parse(`"${units}"`));
    if (point) return Buffer.from(String.fromCodePoint(Number.parseInt(point, 16)));
    return Buffer.from(letter ? (LETTER_ESCAPES[letter] ?? letter) : text);
  });
  return Buffer.concat(pieces);
}

/** Spells bytes as a descriptor may. */
export function escapeBytes(bytes: Uint8Array): string {
  const octal = (character: string): string => `\\${character.charCodeAt(0).toString(8).padStart(3, "0")}`;
  return Buffer.from(bytes)
    .toString("latin1")
    .replace(/[^ -~]|["'\\]/g, octal);
}

/** The option for a default in a `.proto` file. `strings` holds the contents of `literal`'s quoted parts. */
export function defaultFromSource(field: Field, literal: string, strings: readonly string[]): unknown {
  const bytes = Buffer.concat(strings.map(bytesOfLiteral));
  if (strings.length > 0) return field.bytes ? escapeBytes(bytes) : bytes.toString();
  if (field.long) {
    const size = BigInt(literal.replace(/^-/, "").replace(/^0(?=\d)/, "0o"));
    return String(literal.startsWith("-") ? -size : size);
  }
  // An enum's value may be called `inf` or `true`.
  const isEnumName = !Object.hasOwn(protobuf.types.basic, field.type) && /^[A-Za-z_]/.test(literal);
  return isEnumName ? literal : field.getOption("default");
}

/** The option for the default of a `bytes` field in a descriptor. */
export function bytesDefaultFromDescriptor(escaped: string): string {
  return escapeBytes(bytesOfLiteral(escaped));
}

/** Corrects a resolved root, where protobufjs has taken the defaults of `bytes` fields for base64 or for UTF-8. */
export function correctBytesDefaults(root: Root): void {
  for (const type of declarationsIn(root)) {
    for (const field of type instanceof protobuf.Type ? type.fieldsArray : []) {
      const text = field.bytes && field.getOption("default");
      if (typeof text !== "string") continue;
      // In a bundle, the parser has already turned each escape into one character.
      const characters = text.replace(/\\([0-3][0-7]{2})/g, (_, octal) =>
        String.fromCharCode(Number.parseInt(octal, 8)),
      );
      field.typeDefault = field.defaultValue = Buffer.from(
        characters,
        /[^\0-\xff]/.test(characters) ? "utf8" : "latin1",
      );
    }
  }
}
