// Snappy's framing format: https://github.com/google/snappy/blob/main/framing_format.txt
// A stream consists of chunks, each with a type byte, a 3-byte size and a body. The first chunk identifies the stream.
// The body of a data chunk is a checksum and up to 64 KiB of content.

import { allocate } from "../../common/bytes.js";
import { varintAt } from "../../common/protobuf-wire.js";
import { tooLarge } from "../../src/plug-in.js";
import { readUint, trimmed, writeUint } from "../support/buffers.js";
import { corrupt } from "../support/corrupt.js";
import { CASTAGNOLI, createCrc } from "../support/crc.js";

/** Snappy's block format, as the `snappy` package has it. */
export interface BlockCodec {
  compressSync(content: Uint8Array): Uint8Array;
  uncompressSync(block: Uint8Array): Uint8Array;
}

const ChunkType = { COMPRESSED: 0x00, STORED: 0x01, IDENTIFIER: 0xff } as const;
/** This bit is set in the type of every chunk that a reader may skip, padding included. */
const SKIPPABLE = 0x80;
const IDENTIFIER_CHUNK = Buffer.from("\xff\x06\x00\x00sNaPpY", "latin1");
const HEADER_BYTES = 4;
const CHECKSUM_BYTES = 4;
const MAX_CONTENT_BYTES = 64 * 1024;
/** The most that a block can expand: at best, 3 bytes of it give 64 bytes of content. */
const MAX_RATIO = 22;
/**
 * Checking whether a skippable chunk is really data takes time that no limit counts, so only the first few are checked.
 */
const MAX_CHECKED_SKIPPABLE = 8;

const crc32c = createCrc(CASTAGNOLI);

/** Writes one stream. Content that does not shrink is stored uncompressed. */
export function encodeStream(codec: BlockCodec, bytes: Uint8Array): Uint8Array {
  const chunks = Math.ceil(bytes.length / MAX_CONTENT_BYTES);
  const stream = allocate(IDENTIFIER_CHUNK.length + chunks * (HEADER_BYTES + CHECKSUM_BYTES) + bytes.length);
  stream.set(IDENTIFIER_CHUNK);
  let offset = IDENTIFIER_CHUNK.length;
  for (let start = 0; start < bytes.length; start += MAX_CONTENT_BYTES) {
    const content = bytes.subarray(start, start + MAX_CONTENT_BYTES);
    const block = codec.compressSync(content);
    const data = block.length < content.length ? block : content;
    stream[offset] = data === block ? ChunkType.COMPRESSED : ChunkType.STORED;
    writeUint(stream, offset + 1, 3, CHECKSUM_BYTES + data.length);
    writeUint(stream, offset + HEADER_BYTES, CHECKSUM_BYTES, checksum(content));
    stream.set(data, offset + HEADER_BYTES + CHECKSUM_BYTES);
    offset += HEADER_BYTES + CHECKSUM_BYTES + data.length;
  }
  return trimmed(stream.subarray(0, offset));
}

/**
 * Reads one stream, or several in a row. The chunks' headers give the total size, so a payload that is over the limit
 * is never decoded.
 */
export function decodeStream(codec: BlockCodec, bytes: Uint8Array, maxBytes: number): Uint8Array {
  let size = 0;
  forEachChunk(bytes, (type, body) => {
    if (type < SKIPPABLE) size += contentSizeOf(type, body);
    if (size > maxBytes) throw tooLarge("snappy", maxBytes);
  });

  const output = allocate(size);
  let offset = 0;
  let checkedSkippable = 0;
  forEachChunk(bytes, (type, body) => {
    if (type < SKIPPABLE) {
      const content = contentOf(codec, type, body);
      output.set(content, offset);
      offset += content.length;
    } else if (type - SKIPPABLE <= ChunkType.STORED && checkedSkippable++ < MAX_CHECKED_SKIPPABLE) {
      // No checksum covers the type, so one flipped bit could drop a data chunk silently.
      if (isData(codec, type - SKIPPABLE, body)) throw corrupt("snappy", "a data chunk is marked as skippable");
    }
  });
  return output;
}

/** Visits every chunk but the stream identifiers. */
function forEachChunk(bytes: Uint8Array, visit: (type: number, body: Uint8Array) => void): void {
  if (bytes[0] !== ChunkType.IDENTIFIER) throw corrupt("snappy", "it is not in the framed format");
  for (let start = 0, end = 0; start < bytes.length; start = end) {
    end = start + HEADER_BYTES + readUint(bytes, start + 1, 3);
    if (end > bytes.length) throw corrupt("snappy", "it is truncated");
    const type = bytes[start] as number;
    if (type !== ChunkType.IDENTIFIER) visit(type, bytes.subarray(start + HEADER_BYTES, end));
    else if (IDENTIFIER_CHUNK.compare(bytes, start, end) !== 0) throw corrupt("snappy", "a stream identifier is wrong");
  }
}

/** The size of content that a data chunk declares. The block decoder fails if the content has another size. */
function contentSizeOf(type: number, body: Uint8Array): number {
  if (type > ChunkType.STORED) throw corrupt("snappy", `it has a chunk of the reserved type ${type}`);
  const size = type === ChunkType.STORED ? body.length - CHECKSUM_BYTES : declaredSize(body);
  if (size < 0 || size > Math.min(MAX_CONTENT_BYTES, body.length * MAX_RATIO))
    throw corrupt("snappy", "a chunk has an impossible size");
  return size;
}

function contentOf(codec: BlockCodec, type: number, body: Uint8Array): Uint8Array {
  const data = body.subarray(CHECKSUM_BYTES);
  const content = type === ChunkType.STORED ? data : codec.uncompressSync(data);
  if (checksum(content) !== readUint(body, 0, CHECKSUM_BYTES)) throw corrupt("snappy", "a checksum is wrong");
  return content;
}

function isData(codec: BlockCodec, type: number, body: Uint8Array): boolean {
  try {
    return contentSizeOf(type, body) > 0 && contentOf(codec, type, body).length > 0;
  } catch {
    return false;
  }
}

/** The size that a block declares in the varint at its start, or -1 if that varint does not end within five bytes. */
function declaredSize(body: Uint8Array): number {
  const varint = varintAt(body, CHECKSUM_BYTES);
  return varint && varint.end <= CHECKSUM_BYTES + 5 ? varint.value : -1;
}

/** CRC-32C, masked as the format asks. */
function checksum(content: Uint8Array): number {
  const crc = crc32c(content);
  return (((crc >>> 15) | (crc << 17)) + 0xa282ead8) >>> 0;
}
