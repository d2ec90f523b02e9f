// Measures the memory of one zstd-stream context: `node bench/stream-contexts.js`. Each figure has a process of its own.
import { execFileSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import zlib from "node:zlib";
import { zstdStream } from "grpc-encoding/compressors/zstd-stream";
import { quakeSamples } from "./corpora.js";
import { figure, machine, printTable } from "./report.js";

const KIB = 1024;
const ENGINES = ["zstd-napi", ...("zstdCompressSync" in zlib ? ["node:zlib"] : [])];
const STREAMS = 100;

/** In KiB for each stream, once enough quakes have passed to touch every buffer. */
function measure({ engine, windowBytes, side }) {
  const quakes = quakeSamples();
  const count = Math.ceil((4 * windowBytes) / 400);
  const messages = Array.from({ length: count }, (_, i) => quakes[i % quakes.length]);
  const source = zstdStream({ engine, windowBytes }).history.createWriter();
  const payloads = messages.map((message) => source.write(message));
  const compressor = zstdStream({ engine, windowBytes, maxMemoryBytes: Infinity });
  const sides = {
    sender() {
      const writer = compressor.history.createWriter();
      for (const message of messages) writer.write(message);
      return writer;
    },
    receiver() {
      const reader = compressor.history.createReader();
      for (const payload of payloads) reader.read(payload, Infinity);
      return reader;
    },
  };
  const streams = [];
  function residentWith(total) {
    while (streams.length < total) {
      streams.push(sides[side]());
      globalThis.gc({ type: "minor" });
    }
    globalThis.gc();
    return process.memoryUsage.rss();
  }
  // The first streams fill the memory that loading the records has left free.
  const before = residentWith(STREAMS);
  const resident = (residentWith(2 * STREAMS) - before) / STREAMS / KIB;
  return { resident, counted: compressor.memoryBytes() / streams.length / KIB };
}

function inOwnProcess(settings) {
  const args = ["--expose-gc", fileURLToPath(import.meta.url), JSON.stringify(settings)];
  return JSON.parse(execFileSync(process.execPath, args, { encoding: "utf8" }));
}

if (process.argv[2]) {
  console.log(JSON.stringify(measure(JSON.parse(process.argv[2]))));
} else {
  const rows = [["Engine, window", "Sender, resident", "Sender, counted", "Receiver, resident", "Receiver, counted"]];
  for (const engine of ENGINES) {
    for (const windowBytes of [32 * KIB, 128 * KIB, 1024 * KIB]) {
      const results = ["sender", "receiver"].map((side) => inOwnProcess({ engine, windowBytes, side }));
      rows.push([`${engine}, ${windowBytes / KIB} KiB`, ...results.flatMap(Object.values).map(figure)]);
    }
  }
  printTable(`KiB for one stream at level 3, on ${machine()}`, rows);
}
