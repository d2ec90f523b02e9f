import { INDEX_STRIDE } from "./hash-tables.js";

/** A range of a sample. */
export interface Segment {
  readonly source: Uint8Array;
  readonly start: number;
  readonly end: number;
  /**
   * How many bytes after a multiple of `INDEX_STRIDE` the segment starts in the content. The shift decides which of the
   * segment's strings libzstd indexes.
   */
  readonly shift: number;
}

/** What a dictionary holds besides its entropy tables. */
export interface Content {
  readonly bytes: Uint8Array;
  /** The three repeat offsets that every frame starts with. */
  readonly repeatOffsets: readonly [number, number, number];
}

/**
 * The repeat offsets that a frame starts with when it has no dictionary:
 * https://www.rfc-editor.org/rfc/rfc8878#section-3.1.1.5
 */
const DEFAULT_REPEAT_OFFSETS = [1, 4, 8] as const;

export function wholeStrides(bytes: number): number {
  return Math.ceil(bytes / INDEX_STRIDE) * INDEX_STRIDE;
}

/**
 * The bytes that a segment takes in the content. The size is rounded up to whole strides, so that moving one segment
 * does not change which strings of the others are indexed.
 */
export function paddedSize({ start, end, shift }: Segment): number {
  return wholeStrides(shift + end - start);
}

/** The last segments that fit in `maxBytes`. */
export function lastSegments(segments: readonly Segment[], maxBytes: number): Segment[] {
  let first = segments.length;
  for (let room = maxBytes; first > 0; first--) {
    room -= paddedSize(segments[first - 1] as Segment);
    if (room < 0) break;
  }
  return segments.slice(first);
}

/**
 * Joins segments into content. Bytes beyond `maxBytes` are cut from the front. Very short content is padded at the
 * front, so that the repeat offsets point inside it.
 */
export function contentOf(segments: readonly Segment[], maxBytes: number): Content {
  const wanted = segments.reduce((sum, segment) => sum + paddedSize(segment), 0);
  const fitting = Math.min(wanted, maxBytes - (maxBytes % INDEX_STRIDE));
  const bytes = new Uint8Array(Math.max(fitting, wholeStrides(Math.max(...DEFAULT_REPEAT_OFFSETS))));
  let at = bytes.length - wanted;
  for (const segment of segments) {
    const room = paddedSize(segment);
    // The rest of a segment's strides is filled with the neighbouring bytes of its sample, if there are any.
    const from = segment.start - segment.shift;
    const skipped = Math.max(0, -from, -at);
    if (skipped < room) bytes.set(segment.source.subarray(from + skipped, from + room), at + skipped);
    at += room;
  }
  return { bytes, repeatOffsets: DEFAULT_REPEAT_OFFSETS };
}
