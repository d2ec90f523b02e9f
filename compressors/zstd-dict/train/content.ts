import { INDEX_STRIDE } from "./hash-tables.js";

/** A range of a sample. */
export interface Segment {
  readonly source: Uint8Array;
  readonly start: number;
  readonly end: number;
  /** How many bytes past a stride the segment starts in the content. That decides which of its strings are indexed. */
  readonly shift: number;
}

/** What a dictionary holds besides its entropy tables. */
export interface Content {
  readonly bytes: Uint8Array;
  /** The three offsets that a frame can repeat before it has used any. */
  readonly firstOffsets: readonly [number, number, number];
}

/** The first offsets of a frame with no dictionary. */
const USUAL_OFFSETS = [1, 4, 8] as const;

export function wholeStrides(bytes: number): number {
  return Math.ceil(bytes / INDEX_STRIDE) * INDEX_STRIDE;
}

/** A segment takes whole strides, so that moving it does not change which strings of the others are indexed. */
export function roomFor({ start, end, shift }: Segment): number {
  return wholeStrides(shift + end - start);
}

/** The last segments that fit in `maxBytes`. */
export function lastSegments(segments: readonly Segment[], maxBytes: number): Segment[] {
  let first = segments.length;
  for (let room = maxBytes; first > 0; first--) {
    room -= roomFor(segments[first - 1] as Segment);
    if (room < 0) break;
  }
  return segments.slice(first);
}

/** Joins segments, cut at the front to `maxBytes`, and padded there if the first offsets would point before them. */
export function contentOf(segments: readonly Segment[], maxBytes: number): Content {
  const wanted = segments.reduce((sum, segment) => sum + roomFor(segment), 0);
  const fitting = Math.min(wanted, maxBytes - (maxBytes % INDEX_STRIDE));
  const bytes = new Uint8Array(Math.max(fitting, wholeStrides(Math.max(...USUAL_OFFSETS))));
  let at = bytes.length - wanted;
  for (const segment of segments) {
    const room = roomFor(segment);
    // The bytes around a segment in its sample fill its strides, where the sample has any.
    const from = segment.start - segment.shift;
    const skipped = Math.max(0, -from, -at);
    if (skipped < room) bytes.set(segment.source.subarray(from + skipped, from + room), at + skipped);
    at += room;
  }
  return { bytes, firstOffsets: USUAL_OFFSETS };
}
