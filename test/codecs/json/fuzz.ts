// Usage, after a build: npx tsx test/codecs/json/fuzz.ts [MINUTES] [FIRST_SEED]
import { PROPERTIES } from "./properties.js";
import { Random } from "./random-json.js";

const [minutes = 10, firstSeed = 1_000_000] = process.argv.slice(2).map(Number);
const MAX_FAILURES = 10;
const deadline = Date.now() + minutes * 60_000;

let seed = firstSeed;
let failures = 0;
for (; Date.now() < deadline && failures < MAX_FAILURES; seed++) {
  for (const [name, property] of Object.entries(PROPERTIES)) {
    try {
      property(new Random(seed));
    } catch (error) {
      failures++;
      console.log(`Seed ${seed} breaks "${name}":\n${(error as Error).message.slice(0, 1000)}\n`);
    }
  }
}
console.log(`${seed - firstSeed} seeds, ${failures} failures, ${Math.round(process.cpuUsage().user / 1e6)} s of CPU`);
process.exitCode = failures === 0 ? 0 : 1;
