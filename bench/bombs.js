// How long a server and a client take to refuse 20 bombs of 1 GiB at once, and at what cost: `node bench/bombs.js`.
// The time is that of the last of the 20 calls, for the slowest kind of bomb. Both figures include starting the workers.
import { execFileSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import { SUBJECTS } from "../test/grpc-js/bombs/subjects.js";

const SCRIPT = fileURLToPath(new URL("../test/grpc-js/bombs/run.js", import.meta.url));
const RESOURCE_EXHAUSTED = 8;

function measure(subject, side) {
  const { results, growthMiB } = JSON.parse(execFileSync(process.execPath, [SCRIPT, subject, side]));
  const wrong = results.find(({ codes }) => codes.some((code) => code !== RESOURCE_EXHAUSTED));
  if (wrong) throw new Error(`The ${side} answered ${subject}, ${wrong.name}, with status ${wrong.codes}`);
  return { [`${side} ms`]: Math.max(...results.map(({ millis }) => millis)), [`${side} MiB`]: growthMiB };
}

const rowOf = (subject) => [subject, { ...measure(subject, "server"), ...measure(subject, "client") }];
console.table(Object.fromEntries(Object.keys(SUBJECTS).map(rowOf)));
