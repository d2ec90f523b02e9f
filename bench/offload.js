// Finds, for each compressor and level, the size from which a worker should compress: `node bench/offload.js [name]`.
// That is the first power of two that costs this thread four times a hand-off. The round trip to a worker then adds
// less latency than compressing itself takes. Times are CPU time, the least of several rounds.
import { brotli } from "grpc-encoding/compressors/brotli";
import { gzip } from "grpc-encoding/compressors/gzip";
import { snappy } from "grpc-encoding/compressors/snappy";
import { zstd } from "grpc-encoding/compressors/zstd";
import protobuf from "protobufjs";
import { loadQuakes, QUAKES_PROTO } from "../examples/quakes/records.js";

const HAND_OFF_MICROS = 20;
const MARGIN = 4;
const ROUNDS = 5;
const MESSAGES = 24;
const SIZES = Array.from({ length: 11 }, (_, index) => 256 << index);

const range = (from, to) => Array.from({ length: to - from + 1 }, (_, index) => from + index);
const CASES = [
  [gzip(), range(0, 9)],
  [zstd(), [-7, -1, ...range(1, 22)]],
  [snappy(), [1]],
  [brotli(), range(0, 11)],
];

const Quake = protobuf.loadSync(QUAKES_PROTO).lookupType("usgs.Quake");
const corpus = Buffer.concat(loadQuakes().map((quake) => Quake.encodeDelimited(Quake.fromObject(quake)).finish()));

/** Microseconds for each message. The messages differ, so that the branch predictor cannot learn one. */
async function cost(size, work) {
  const stride = Math.floor((corpus.length - size) / MESSAGES);
  let least = Infinity;
  for (let round = 0; round < ROUNDS; round++) {
    const start = process.cpuUsage();
    for (let index = 0; index < MESSAGES; index++) await work(corpus.subarray(index * stride, index * stride + size));
    const { user, system } = process.cpuUsage(start);
    least = Math.min(least, (user + system) / MESSAGES);
  }
  return least;
}

async function breakEven(compress) {
  for (const size of SIZES) {
    const handOff = HAND_OFF_MICROS + (await cost(size, (bytes) => new Uint8Array(bytes)));
    if ((await cost(size, compress)) >= MARGIN * handOff) return size;
  }
  return Infinity;
}

const rows = [];
for (const [compressor, levels] of CASES) {
  if (process.argv[2] && process.argv[2] !== compressor.name) continue;
  for (const level of levels) {
    const { options, offloadBytes } = compressor.resolve({ level });
    const compress = (bytes) => compressor.compress(bytes, options);
    rows.push({
      compressor: compressor.name,
      level,
      "µs at 1 KiB": Math.round(await cost(1024, compress)),
      measured: await breakEven(compress),
      offloadBytes,
    });
  }
}
console.table(rows);
