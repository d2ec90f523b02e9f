// Does one kind of work that makes native contexts, and prints the MiB that the process gained: `node held-memory.js
// <work> <engine>`. The event loop never turns, so no addon's finalizer can free anything.
import { loadEngine } from "../../../dist/compressors/zstd/load-engine.js";

const MIB = 1024 * 1024;
const [work, name] = process.argv.slice(2);
const engine = loadEngine(name);
const large = Buffer.alloc(1_100_000, "the same few words");
const kept = [];

function useAndFree(context, input) {
  context.run(input, Infinity);
  context.free();
  kept.push(context);
}

const openFrame = engine.streaming.createEncoder({ level: 1, windowLog: 23 }).run(Buffer.alloc(8 * MIB), Infinity);
const WORK = {
  "large messages": () => engine.compress(large, 12),
  "freed encoders": () => useAndFree(engine.streaming.createEncoder({ level: 9 }), large.subarray(0, 100)),
  "freed decoders"() {
    useAndFree(engine.streaming.createDecoder(), openFrame);
    // Its output is as large as its window.
    globalThis.gc({ type: "minor" });
  },
};

for (let i = 0; i < 10; i++) WORK[work]();
globalThis.gc();
const before = process.memoryUsage.rss();
for (let i = 0; i < 20; i++) WORK[work]();
console.log(Math.round((process.memoryUsage.rss() - before) / MIB));
