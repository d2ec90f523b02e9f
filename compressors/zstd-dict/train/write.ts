import { createHash } from "node:crypto";
import { DICTIONARY_MAGIC, PREFIX_BYTES } from "../format.js";
import { describeDistribution, distribute } from "./fse.js";
import { describeHuffmanCode } from "./huffman.js";
import { FIRST_OFFSETS } from "./match-finder.js";
import type { SymbolCounts } from "./symbol-counts.js";

/** IDs below the first and from the second are reserved. */
const FIRST_ID = 2 ** 15;
const END_ID = 2 ** 31;

/** All that precedes the content, with the ID left at 0. */
export function writeHeader(counts: SymbolCounts): Uint8Array {
  const header = Buffer.from([
    ...new Uint8Array(PREFIX_BYTES),
    ...describeHuffmanCode(counts.literals.counts),
    ...describeDistribution(distribute(counts.offsets.counts, 8)),
    ...describeDistribution(distribute(counts.matchLengths.counts, 9)),
    ...describeDistribution(distribute(counts.literalsLengths.counts, 9)),
    ...FIRST_OFFSETS.flatMap((offset) => [offset, 0, 0, 0]),
  ]);
  header.writeUInt32LE(DICTIONARY_MAGIC);
  return header;
}

/** Joins segments, cut at the front to `maxBytes`, and padded if the first offsets would point before them. */
export function writeContent(segments: readonly Uint8Array[], maxBytes: number): Uint8Array {
  const joined = Buffer.concat(segments);
  const padding = Math.max(...FIRST_OFFSETS) - joined.length;
  return padding > 0 ? Buffer.concat([new Uint8Array(padding), joined]) : joined.subarray(-maxBytes);
}

/** A dictionary of at most `maxBytes`, with an ID that derives from the rest of it. */
export function writeDictionary(counts: SymbolCounts, content: Uint8Array, maxBytes: number): Uint8Array {
  const header = writeHeader(counts);
  const bytes = Buffer.concat([header, content.subarray(header.length - maxBytes)]);
  const digest = createHash("sha256").update(bytes).digest();
  bytes.writeUInt32LE(FIRST_ID + (digest.readUIntBE(0, 6) % (END_ID - FIRST_ID)), 4);
  return bytes;
}
