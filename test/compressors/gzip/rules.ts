import { gzip } from "grpc-encoding/compressors/gzip";
import { contract, type Rule } from "../contract.js";
import { assertBytes, assertFails, INTERNAL, join, KIB, noise, text } from "../samples.js";
import { throughStream } from "../web-streams.js";

const compressor = gzip();
const ascii = (value: string): Uint8Array => new TextEncoder().encode(value);

/** Every optional field of RFC 1952: extra data, a name, a comment, and the header's own checksum. */
const FULL_HEADER = join([
  [0x1f, 0x8b, 8, 0x1e, 0, 0, 0, 0, 0, 3],
  [2, 0, 7, 0],
  ascii("name\0comment\0"),
  [0x35, 0x2a],
]);

/** What gzip obeys on Node and in browsers alike. */
export const gzipRules: Rule[] = [
  ...contract({ compressor, levels: [0, 9], checksummed: true, concatenates: true }),
  {
    name: "the platform's own gzip reads ours, and we read its",
    async run() {
      for (const message of [text(0), text(500), noise(100 * KIB), text(900 * KIB)]) {
        assertBytes(await throughStream(await compressor.compress(message), new DecompressionStream("gzip")), message);
        const theirs = await throughStream(message, new CompressionStream("gzip"));
        assertBytes(await compressor.decompress(theirs, message.length), message);
      }
    },
  },
  {
    name: "a header's optional fields are skipped, and its checksum is verified",
    async run() {
      const payload = join([FULL_HEADER, (await compressor.compress(text(99))).subarray(10)]);
      assertBytes(await compressor.decompress(payload, 99), text(99));
      for (let size = 1; size < payload.length; size++) {
        await assertFails(() => compressor.decompress(payload.subarray(0, size), 99), INTERNAL);
      }
      await assertFails(() => compressor.decompress(payload.with(15, 0x41), 99), INTERNAL);
    },
  },
];
