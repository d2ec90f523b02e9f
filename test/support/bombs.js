import { once } from "node:events";
import zlib from "node:zlib";

const MIB = 1024 * 1024;
const zeros = Buffer.alloc(MIB);
const times = (count, bytes) => Buffer.concat(new Array(count).fill(Buffer.from(bytes)));
const hex = (text) => Buffer.from(text, "hex");
const inParts = async (compressor) => times(1024, await compressor.compress(zeros));

/** One stream of 1 GiB that never ends: what `stream` writes for its second MiB, over and over. */
async function flushed(stream, kind) {
  const parts = [];
  for (let i = 0; i < 2; i++) {
    stream.write(zeros);
    await new Promise((resolve) => stream.flush(kind, resolve));
    parts.push(stream.read());
  }
  await once(stream.destroy(), "close");
  return Buffer.concat([parts[0], times(1023, parts[1])]);
}

/** Frames of 8,192 blocks, whose headers give the true size, none, and 4 MB. */
function zstdFrames(kind, block, header) {
  const frame = (size) => Buffer.concat([header(size), times(8192, hex(block)), hex("010000")]);
  return {
    [`${kind}, declared`]: frame("00000040"),
    [`${kind}, undeclared`]: frame(""),
    [`${kind}, understated`]: frame("00093d00"),
  };
}

const RUN_LENGTH_BLOCK = "02001000";
/** Two literal zeros and one match, which is how libzstd starts a frame of zeros. Its header hides its size. */
const COMPRESSED_BLOCK = "5400001000000100fbff39c002";

/** `id` is a dictionary's, as four bytes in hex, or empty. So is the content size in a header. 0x68 is 8 MiB. */
function zstdBombs(id, declaredFrame, window = "68") {
  const header = (size) =>
    Buffer.concat([hex("28b52ffd"), Buffer.of((size ? 0x80 : 0) | (id ? 3 : 0)), hex(`${window}${id}${size}`)]);
  return {
    ...zstdFrames("run-length blocks", RUN_LENGTH_BLOCK, header),
    ...zstdFrames("compressed blocks", COMPRESSED_BLOCK, header),
    "declared frames": times(1024, declaredFrame),
    "undeclared frames": times(1024, Buffer.concat([header(""), times(8, hex(COMPRESSED_BLOCK)), hex("010000")])),
  };
}

/** By format: given a compressor of it, named payloads of 1 GiB of zeros. */
export const BOMBS = {
  async gzip(compressor) {
    const member = await flushed(zlib.createGzip(), zlib.constants.Z_SYNC_FLUSH);
    const ended = (size) => Buffer.concat([member, hex(`0300b0c2645b${size}`)]);
    return { declared: ended("00000040"), understated: ended("10000000"), members: await inParts(compressor) };
  },
  deflate: async () => ({ stream: await flushed(zlib.createDeflate(), zlib.constants.Z_SYNC_FLUSH) }),
  async brotli() {
    const params = { [zlib.constants.BROTLI_PARAM_QUALITY]: 4, [zlib.constants.BROTLI_PARAM_LGWIN]: 24 };
    return { stream: await flushed(zlib.createBrotliCompress({ params }), zlib.constants.BROTLI_OPERATION_FLUSH) };
  },
  async snappy(compressor) {
    // Snappy shrinks zeros only 21 times, so 1 GiB is too large as it is. 64 MiB has to be decoded to be refused.
    return { streams: await inParts(compressor), "64 MiB": times(64, await compressor.compress(zeros)) };
  },
  zstd: async (compressor) => zstdBombs("", await compressor.compress(zeros)),
  async zstdStream(compressor) {
    // The window of 1 MiB is within the limit, so it is the output that has to be refused.
    const whole = Object.entries(zstdBombs("", await compressor.compress(zeros), "50"));
    const leftOpen = whole.map(([name, bomb]) => [`${name}, left open`, bomb.subarray(0, -3)]);
    return Object.fromEntries([...whole, ...leftOpen.filter(([name]) => /blocks, (un)?declared/.test(name))]);
  },
  zstdDict(compressor) {
    const { dictionary } = compressor.resolve({ category: "bombs" });
    return zstdBombs(Buffer.from(dictionary.bytes).toString("hex", 4, 8), compressor.compress(zeros, {}, dictionary));
  },
};
