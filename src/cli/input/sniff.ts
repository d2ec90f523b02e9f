// Tells the forms of input apart by their first bytes.

import { textEncodingOf } from "../../../common/text-encoding.js";
import { declaredSize, Flag, HEADER_BYTES } from "../../core/wire/frame.js";
import { HEAD_BYTES } from "./sources.js";

/** An object, or an array of them, perhaps after the record separator of RFC 7464. */
// biome-ignore lint/suspicious/noControlCharactersInRegex: it is part of the format
const JSON_START = /^[\s\x1e]*(\[\s*)?\{\s*["}]/;
const CONTROL = /[^\P{Cc}\t\n\r]/u;
/** A line feed, and also the tag that most protobuf messages start with. */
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

/** Whether `bytes` start with a frame's flag, as neither JSON nor a protobuf message can. */
export function isFrame([flag]: Uint8Array): boolean {
  return flag === Flag.PLAIN || flag === Flag.COMPRESSED;
}

/** Whether the frame that `head` starts with fits in a file of `size` bytes. */
export function fitsFrame(head: Uint8Array, size: number): boolean {
  return HEADER_BYTES + declaredSize(head, 0) <= size;
}

/** Why a file cannot be read as it is, for the formats that people keep records in. */
export function obstacleIn(head: Buffer): string | undefined {
  const magic = head.toString("hex", 0, 4);
  if (magic.startsWith("1f8b08")) return "it is compressed; pipe it in through gunzip -c";
  if (magic === "28b52ffd") return "it is compressed; pipe it in through zstd -dc";
  if (magic === "fffe0000" || magic === "0000feff") return "it is UTF-32; save it as UTF-8";
  if (/^(d4c3b2a1|a1b2c3d4|0a0d0d0a)/.test(magic) && !isText(head)) {
    return "it is a packet capture; export the bytes of one HTTP/2 stream's DATA frames from it";
  }
  return undefined;
}

function startOf(bytes: Uint8Array): string {
  return new TextDecoder(textEncodingOf(bytes)).decode(bytes.subarray(0, HEAD_BYTES));
}
