// gzip and deflate for platforms without node:zlib. fflate neither checks the wrappers nor limits its output, so it is
// used only to inflate the raw stream, and this file does the rest.
import { type DeflateOptions, gzipSync, Inflate, zlibSync } from "fflate";
import { tooLarge } from "../../src/plug-in.js";
import { Output, readUint, scratch } from "../support/buffers.js";
import { corrupt } from "../support/corrupt.js";
import { createCrc, IEEE } from "../support/crc.js";
import type { Engine } from "../support/create-compressor.js";

/** Every private name of fflate that this package touches. Nothing public tells where a stream ends. */
interface InflateInternals {
  /**
   * The inflater's working buffer. By default it grows to 128 KiB for each stream, which costs more than inflating a
   * small stream does.
   */
  o: Uint8Array;
  /** The input that has not been consumed. Some bits of its first byte may have been. */
  readonly p: Uint8Array;
  /** `f` says whether this is the final block, `l` is its table until it ends, and `p` counts the bits consumed. */
  readonly s: { readonly f?: number; readonly l?: unknown; readonly p?: number };
}

/**
 * The limit is checked after each step of this much input. DEFLATE expands at most 1,032 times, so the output can pass
 * the limit by about 4 MiB.
 */
const STEP_BYTES = 4096;
const MIN_STEP_BYTES = 64;
const GzipFlag = { HEADER_CRC: 2, EXTRA: 4, NAME: 8, COMMENT: 16, RESERVED: 0xe0 } as const;

const crc32 = createCrc(IEEE);

/**
 * A payload is any number of members, each with a header, a CRC-32 and a size:
 * https://www.rfc-editor.org/rfc/rfc1952#section-2.3
 */
export const gzipEngine: Engine = {
  compress: (bytes, level) => gzipSync(bytes, { level: level as DeflateOptions["level"], mtime: 0 }),

  decompress(bytes, maxBytes) {
    const output = new Output();
    let offset = 0;
    do {
      const inflated = inflate("gzip", bytes, skipGzipHeader(bytes, offset), maxBytes - output.size);
      if (!inflated) throw tooLarge("gzip", maxBytes);
      const { content, end } = inflated;
      offset = end + 8;
      if (offset > bytes.length) throw corrupt("gzip", "it is truncated");
      if (readUint(bytes, end, 4) !== crc32(content) || readUint(bytes, end + 4, 4) !== content.length >>> 0) {
        throw corrupt("gzip", "a checksum or size is wrong");
      }
      output.append(content);
    } while (offset < bytes.length);
    return output.finish();
  },
};

/**
 * A payload is a header of two bytes, one stream, and an Adler-32 in big-endian order:
 * https://www.rfc-editor.org/rfc/rfc1950#section-2.2
 */
export const deflateEngine: Engine = {
  compress: (bytes, level) => zlibSync(bytes, { level: level as DeflateOptions["level"] }),

  decompress(bytes, maxBytes) {
    const [method = 0, flags = 0] = bytes;
    if ((method & 0x8f) !== 8 || (method * 256 + flags) % 31 !== 0 || flags & 0x20) {
      throw corrupt("deflate", "it has no zlib header, or needs a dictionary");
    }
    const inflated = inflate("deflate", bytes, 2, maxBytes);
    if (!inflated) throw tooLarge("deflate", maxBytes);
    const { content, end } = inflated;
    if (end + 4 > bytes.length) throw corrupt("deflate", "it is truncated");
    if (end + 4 < bytes.length) throw corrupt("deflate", "bytes follow its end");
    if (new DataView(bytes.buffer, bytes.byteOffset).getUint32(end) !== adler32(content)) {
      throw corrupt("deflate", "its checksum is wrong");
    }
    return content;
  },
};

/** Inflates the raw stream at `start`, and finds its end. Returns `undefined` if its content passes `maxBytes`. */
function inflate(
  format: string,
  bytes: Uint8Array,
  start: number,
  maxBytes: number,
): { content: Uint8Array; end: number } | undefined {
  const output = new Output();
  let size = 0;
  const inflater = new Inflate((part) => {
    size += part.length;
    if (size <= maxBytes) output.append(part);
  });
  const internals = inflater as unknown as InflateInternals;
  internals.o = scratch();
  for (let offset = start; offset < bytes.length; ) {
    // Near the limit, the step shrinks to the input that would just pass the limit at the ratio seen so far.
    const toLimit = size > 0 ? Math.floor(((offset - start) * (maxBytes - size)) / size) : STEP_BYTES;
    const step = bytes.subarray(offset, offset + Math.min(toLimit + MIN_STEP_BYTES, STEP_BYTES));
    offset += step.length;
    inflater.push(step);
    if (size > maxBytes) return undefined;
    const { p: unread, s: state } = internals;
    if (state.f && !state.l) return { content: output.finish(), end: offset - unread.length + (state.p ? 1 : 0) };
  }
  throw corrupt(format, "it is truncated");
}

/** The offset after the header at `start`. It is past the end if the header is truncated. */
function skipGzipHeader(bytes: Uint8Array, start: number): number {
  const flags = readUint(bytes, start + 3, 1);
  if (readUint(bytes, start, 3) !== 0x088b1f || flags & GzipFlag.RESERVED) {
    throw corrupt("gzip", `no member starts at byte ${start}`);
  }
  let offset = start + 10;
  if (flags & GzipFlag.EXTRA) offset += 2 + readUint(bytes, offset, 2);
  if (flags & GzipFlag.NAME) offset = bytes.indexOf(0, offset) + 1 || bytes.length;
  if (flags & GzipFlag.COMMENT) offset = bytes.indexOf(0, offset) + 1 || bytes.length;
  if (!(flags & GzipFlag.HEADER_CRC)) return offset;
  if (readUint(bytes, offset, 2) !== (crc32(bytes.subarray(start, offset)) & 0xffff)) {
    throw corrupt("gzip", "a header's checksum is wrong");
  }
  return offset + 2;
}

const ADLER_MODULUS = 65521;
/** The sums stay within 31 bits for this many bytes. */
const ADLER_RUN = 2048;

function adler32(bytes: Uint8Array): number {
  let low = 1;
  let high = 0;
  for (let i = 0; i < bytes.length; ) {
    for (const end = Math.min(i + ADLER_RUN, bytes.length); i < end; i++) {
      low += bytes[i] as number;
      high += low;
    }
    low %= ADLER_MODULUS;
    high %= ADLER_MODULUS;
  }
  return high * 0x10000 + low;
}
