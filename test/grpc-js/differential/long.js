/** `npm run test:differential -- [--programs N] [--seed N]` runs many more programs than `npm test` does. */

import { parseArgs } from "node:util";
import { compare } from "./compare.js";
import { createPeers } from "./execute.js";

const { values } = parseArgs({
  options: { programs: { type: "string", default: "10000" }, seed: { type: "string", default: "0" } },
});
const peers = createPeers();
let differences = 0;
const races = await compare(peers, Number(values.seed), Number(values.programs), (difference, program) => {
  differences++;
  console.log(JSON.stringify({ ...difference, program }));
});
await peers.close();
for (const [race, count] of races) console.log(`${count} comparisons were left out, since ${race}`);
console.log(`${values.programs} programs, ${differences} differences`);
process.exitCode = differences > 0 ? 1 : 0;
