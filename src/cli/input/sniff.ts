// Tells the formats of input apart by their first bytes.

import { textEncodingOf } from "../../../common/text-encoding.js";
import { declaredSize, Flag, HEADER_BYTES } from "../../core/wire/frame.js";
import { FILE_EXTENSION, isSampleFile } from "../../sampler/file-format.js";
import { MAX_RECORD_BYTES } from "./entry.js";

/** This many bytes of a file are examined to tell text from binary. */
export const SNIFFED_BYTES = 4096;

/** The compressed formats that the user must unpack. Each has its magic number in hex, and the command to suggest. */
const PACKED_FORMATS: readonly (readonly [RegExp, string])[] = [
  [/^1f8b08/, "gunzip -c"],
  [/^28b52ffd/, "zstd -dc"],
  [/^425a683.314159265359/, "bzip2 -dc"],
  [/^fd377a585a00/, "xz -dc"],
  [/^04224d18/, "lz4 -dc"],
  [/^504b0304/, "unzip -p"],
];
const TAR_MAGIC_OFFSET = 257;

/** An object, or an array of them, perhaps after the record separator of RFC 7464. */
// biome-ignore lint/suspicious/noControlCharactersInRegex: it is part of the format
const JSON_START = /^[\s\x1e]*(\[\s*)?\{\s*["}]/;
/** A length-delimited message of 123 bytes starts with a brace too, but does not go on with a key and a colon. */
const FIRST_KEY = /^[^{]*\{\s*(\}|"[^"\r\n]*"\s*:)/;
const CONTROL = /[^\P{Cc}\t\n\r]/u;
/** This byte is a line feed, but it is also the tag that most protobuf messages start with. */
const FIRST_FIELD = 0x0a;

/** Whether `bytes` start as text does, in any of the encodings. */
export function isText(bytes: Uint8Array): boolean {
  return !CONTROL.test(startOf(bytes));
}

/** Whether `bytes` start as JSON records do. */
export function isJson(bytes: Uint8Array): boolean {
  // A message whose first field is 123 bytes long starts with a line feed and a brace.
  return JSON_START.test(startOf(bytes)) && (bytes[0] !== FIRST_FIELD || isText(bytes));
}

/** A stricter `isJson`, which no binary format can pass. */
export function isSurelyJson(bytes: Uint8Array): boolean {
  return isJson(bytes) && FIRST_KEY.test(startOf(bytes));
}

/** Whether `bytes` start with a frame's flag. Neither JSON nor a protobuf message can start with such a byte. */
export function isFrame([flag]: Uint8Array): boolean {
  return flag === Flag.PLAIN || flag === Flag.COMPRESSED;
}

/** Whether `head` starts with a frame of a size that could be read. `isWhole` says that the file ends with `head`. */
export function startsWithFrame(head: Uint8Array, isWhole: boolean): boolean {
  return isFrame(head) && declaredSize(head, 0) <= (isWhole ? head.length - HEADER_BYTES : MAX_RECORD_BYTES);
}

/** Recognizes common formats that the commands cannot read, and says how to convert the file. */
export function describeUnsupported(head: Buffer): string | undefined {
  const magic = head.toString("hex", 0, 10);
  const [, command] = PACKED_FORMATS.find(([start]) => start.test(magic)) ?? [];
  if (command) return `it is compressed; pipe it in through ${command}`;
  if (/^ustar(\0| {2}\0)/.test(head.toString("latin1", TAR_MAGIC_OFFSET, TAR_MAGIC_OFFSET + 8))) {
    return "it is a tar archive; unpack it, and name the folder";
  }
  if (/^(5041523115|4f626a01)/.test(magic)) return "it is Parquet or Avro; export its records as JSON Lines";
  if (isSampleFile(head)) return `it is a sampler's file; name its folder, and keep the ending ${FILE_EXTENSION}`;
  if (/^(fffe0000|0000feff)/.test(magic)) return "it is UTF-32; save it as UTF-8";
  if (/^(d4c3b2a1|a1b2c3d4|0a0d0d0a)/.test(magic) && !isText(head)) {
    return "it is a packet capture; export the bytes of one HTTP/2 stream's DATA frames from it";
  }
  return undefined;
}

function startOf(bytes: Uint8Array): string {
  return new TextDecoder(textEncodingOf(bytes)).decode(bytes.subarray(0, SNIFFED_BYTES));
}
