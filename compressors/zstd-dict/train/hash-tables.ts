import { highBit } from "./bit-writer.js";

/** The parameters of libzstd's two hash tables at its default level, whose strategy is `ZSTD_dfast`. */
export interface TableShape {
  /** The length of the strings in the table of short strings. Long strings have `LONG_BYTES`. */
  readonly shortBytes: 4 | 5;
  readonly shortBits: number;
  readonly longBits: number;
}

export const LONG_BYTES = 8;
export const MAX_TABLE_BITS = 17;
/**
 * libzstd indexes every third position of the content. Other positions only fill empty slots in the table of long
 * strings. See https://github.com/facebook/zstd/blob/v1.5.7/lib/compress/zstd_double_fast.c
 */
export const INDEX_STRIDE = 3;
/** With content of up to about this size, libzstd looks for matches of 4 bytes. With more it looks for 5. */
export const SMALL_CONTENT_BYTES = 15_600;

/** libzstd chooses its tables for the dictionary and a message of about this size together. */
const ASSUMED_MESSAGE_BYTES = 500;
/** The rows of level 3 in https://github.com/facebook/zstd/blob/v1.5.7/lib/compress/clevels.h */
const SHAPES: readonly (TableShape & { readonly maxBytes: number })[] = [
  { maxBytes: 16 * 1024, shortBytes: 4, shortBits: 14, longBits: 15 },
  { maxBytes: 128 * 1024, shortBytes: 5, shortBits: 15, longBits: 16 },
  { maxBytes: 256 * 1024, shortBytes: 4, shortBits: 16, longBits: 16 },
  { maxBytes: Number.POSITIVE_INFINITY, shortBytes: 5, shortBits: 16, longBits: MAX_TABLE_BITS },
];

export function shapeFor(dictionaryBytes: number): TableShape {
  const bytes = dictionaryBytes + ASSUMED_MESSAGE_BYTES;
  return narrowed(SHAPES.find(({ maxBytes }) => bytes <= maxBytes) as TableShape, bytes);
}

/** Shrinks the tables, as libzstd does, to the size that `bytes` of input can fill. */
export function narrowed({ shortBytes, shortBits, longBits }: TableShape, bytes: number): TableShape {
  const bits = highBit(Math.max(bytes, 64) - 1) + 1;
  return { shortBytes, shortBits: Math.min(shortBits, bits), longBits: Math.min(longBits, bits + 1) };
}

// The hashes below use libzstd's multipliers, so that strings which collide in libzstd also collide here:
// https://github.com/facebook/zstd/blob/v1.5.7/lib/compress/zstd_compress_internal.h

export function hashLong(view: DataView, at: number): number {
  return productHigh(view.getUint32(at, true), view.getInt32(at + 4, true), 0xb7a56463, 0xcf1bbcdc);
}

export function hashShort(view: DataView, at: number, length: TableShape["shortBytes"]): number {
  if (length === 4) return Math.imul(view.getInt32(at, true), 0x9e3779b1);
  return productHigh(view.getUint8(at) * 2 ** 24, view.getInt32(at + 1, true), 0x1bbcdcbb, 0xcf);
}

/** Bits 32 to 63 of the product of two 64-bit numbers, each given as its halves. */
function productHigh(aLow: number, aHigh: number, bLow: number, bHigh: number): number {
  return (((aLow * (bLow / 2 ** 32)) | 0) + Math.imul(aLow, bHigh) + Math.imul(aHigh, bLow)) | 0;
}
