// Decodes bombs of 1 GiB, 20 at once, and prints what came of it: `node refuse-bombs.js <compressor> [engine]`.
// It is a process of its own so that its peak memory is the decoder's.
import { once } from "node:events";
import zlib from "node:zlib";

const MIB = 1024 * 1024;
const [id, engine] = process.argv.slice(2);
const compressor = (await import(`grpc-encoding/compressors/${id}`))[id](engine && { engine });
const zeros = Buffer.alloc(MIB);
const times = (count, bytes) => Buffer.concat(new Array(count).fill(Buffer.from(bytes)));
const hex = (text) => Buffer.from(text, "hex");
const inParts = async () => times(1024, await compressor.compress(zeros));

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
function zstdFrames(kind, block) {
  const frame = (header) => Buffer.concat([hex(`28b52ffd${header}`), times(8192, hex(block)), hex("010000")]);
  return {
    [`${kind}, declared`]: frame("806800000040"),
    [`${kind}, undeclared`]: frame("0068"),
    [`${kind}, understated`]: frame("806800093d00"),
  };
}

const RUN_LENGTH_BLOCK = "02001000";
/** Two literal zeros and one match, which is how libzstd starts a frame of zeros. Its header hides its size. */
const COMPRESSED_BLOCK = "5400001000000100fbff39c002";

const BOMBS = {
  async gzip() {
    const member = await flushed(zlib.createGzip(), zlib.constants.Z_SYNC_FLUSH);
    const ended = (size) => Buffer.concat([member, hex(`0300b0c2645b${size}`)]);
    return { declared: ended("00000040"), understated: ended("10000000"), members: await inParts() };
  },
  deflate: async () => ({ stream: await flushed(zlib.createDeflate(), zlib.constants.Z_SYNC_FLUSH) }),
  async brotli() {
    const params = { [zlib.constants.BROTLI_PARAM_QUALITY]: 4, [zlib.constants.BROTLI_PARAM_LGWIN]: 24 };
    return { stream: await flushed(zlib.createBrotliCompress({ params }), zlib.constants.BROTLI_OPERATION_FLUSH) };
  },
  snappy: async () => ({ streams: await inParts() }),
  zstd: async () => ({
    ...zstdFrames("run-length blocks", RUN_LENGTH_BLOCK),
    ...zstdFrames("compressed blocks", COMPRESSED_BLOCK),
    "declared frames": await inParts(),
    "undeclared frames": times(
      1024,
      Buffer.concat([hex("28b52ffd0068"), times(8, hex(COMPRESSED_BLOCK)), hex("010000")]),
    ),
  }),
};

const bombs = await BOMBS[id]();
const before = process.memoryUsage.rss();
const results = [];
for (const [name, bomb] of Object.entries(bombs)) {
  const start = performance.now();
  const outcomes = await Promise.allSettled(
    Array.from({ length: 20 }, async () => compressor.decompress(bomb, 4 * MIB)),
  );
  const codes = [...new Set(outcomes.map(({ reason }) => reason?.code))];
  results.push({ name, codes, millis: Math.round(performance.now() - start) });
}
const growthMiB = Math.round((process.resourceUsage().maxRSS * 1024 - before) / MIB);
const recovered = zeros.equals(await compressor.decompress(await compressor.compress(zeros), MIB));
console.log(JSON.stringify({ results, growthMiB, recovered }));
