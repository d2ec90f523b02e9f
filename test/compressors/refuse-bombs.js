// Decodes bombs of 1 GiB, 20 at once, and prints what came of it: `node refuse-bombs.js <compressor> [engine]`.
// It is a process of its own so that its peak memory is the decoder's.
import { BOMBS } from "../support/bombs.js";

const MIB = 1024 * 1024;
const [id, engine] = process.argv.slice(2);
const compressor = (await import(`grpc-encoding/compressors/${id}`))[id](engine && { engine });
const zeros = Buffer.alloc(MIB);

const bombs = await BOMBS[id](compressor);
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
