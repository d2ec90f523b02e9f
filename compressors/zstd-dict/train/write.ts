// Writes zstd's dictionary format: https://www.rfc-editor.org/rfc/rfc8878#section-5
import { createHash } from "node:crypto";
import { DICTIONARY_MAGIC, PREFIX_BYTES } from "../format.js";
import { type Content, wholeStrides } from "./content.js";
import { bestDistribution, describeDistribution } from "./fse.js";
import { describeHuffmanCode } from "./huffman.js";
import type { SymbolCounts } from "./symbol-counts.js";

/** IDs below `FIRST_ID`, and IDs from `END_ID` up, are reserved. */
const FIRST_ID = 2 ** 15;
const END_ID = 2 ** 31;

const OFFSETS_BYTES = 12;

/** Writes everything that precedes the content, with the ID and the repeat offsets left at 0. */
export function writeHeader(counts: SymbolCounts): Uint8Array {
  const header = Buffer.from([
    ...new Uint8Array(PREFIX_BYTES),
    ...describeHuffmanCode(counts.literals.counts),
    ...describeDistribution(bestDistribution(counts.offsets.counts, counts.frames, 8)),
    ...describeDistribution(bestDistribution(counts.matchLengths.counts, counts.frames, 9)),
    ...describeDistribution(bestDistribution(counts.literalsLengths.counts, counts.frames, 9)),
    ...new Uint8Array(OFFSETS_BYTES),
  ]);
  header.writeUInt32LE(DICTIONARY_MAGIC);
  return header;
}

/** Writes a dictionary of at most `maxBytes`. Its ID is derived from a hash of its other bytes. */
export function writeDictionary(counts: SymbolCounts, content: Content, maxBytes: number): Uint8Array {
  const header = writeHeader(counts);
  const cut = wholeStrides(Math.max(0, header.length + content.bytes.length - maxBytes));
  const bytes = Buffer.concat([header, content.bytes.subarray(cut)]);
  for (const [i, offset] of content.repeatOffsets.entries()) {
    // An offset must not point before the content, whose front may just have been cut.
    bytes.writeUInt32LE(Math.min(offset, bytes.length - header.length), header.length - OFFSETS_BYTES + 4 * i);
  }
  const digest = createHash("sha256").update(bytes).digest();
  bytes.writeUInt32LE(FIRST_ID + (digest.readUIntBE(0, 6) % (END_ID - FIRST_ID)), 4);
  return bytes;
}
