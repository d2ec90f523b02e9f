import { deflate } from "grpc-encoding/compressors/deflate";
import { contract, type Rule } from "../contract.js";
import { assertBytes, assertFails, INTERNAL, KIB, noise, text } from "../samples.js";
import { throughStream } from "../web-streams.js";

const compressor = deflate();

/** What deflate obeys on Node and in browsers alike. */
export const deflateRules: Rule[] = [
  ...contract({ compressor, levels: [0, 9], checksummed: true, concatenates: false }),
  {
    name: "the platform's own zlib reads ours, and we read its",
    async run() {
      for (const message of [text(0), text(500), noise(100 * KIB), new Uint8Array(900 * KIB).fill(255)]) {
        const ours = await compressor.compress(message);
        assertBytes(await throughStream(ours, new DecompressionStream("deflate")), message);
        const theirs = await throughStream(message, new CompressionStream("deflate"));
        assertBytes(await compressor.decompress(theirs, message.length), message);
      }
    },
  },
  {
    name: "DEFLATE with no zlib wrapper is INTERNAL",
    async run() {
      const raw = (await compressor.compress(text(500))).subarray(2, -4);
      await assertFails(() => compressor.decompress(raw, KIB), INTERNAL);
    },
  },
];
