/**
 * `npm run bench -- [--rounds N] [--millis N] [--only REGEXP] [--stacks REGEXP] [--against FOLDER] [--chart FILE]`
 * It prints a table for each row as it goes, and then the summary that docs/performance.md holds.
 */

import { writeFileSync } from "node:fs";
import { resolve } from "node:path";
import { parseArgs } from "node:util";
import { interleave, machine, warmUp } from "../report.js";
import { drawChart } from "./chart.js";
import { benchPrepare } from "./prepare.js";
import { startStack } from "./processes.js";
import { BROADCAST_ROW, GROUPS, PREPARE_ROW, SAMPLER_ROWS } from "./rows.js";
import { listStacks } from "./stacks.js";
import {
  printAgainst,
  printAgainstGo,
  printBroadcast,
  printCosts,
  printGroup,
  printRow,
  printSampler,
} from "./tables.js";
import { writeInputs } from "./write-inputs.js";

/** V8 is still compiling after thousands of messages, in steps between which the rate looks steady. */
const WARM_UP_MESSAGES = { unary: 8000, upload: 3000, download: 3000 };
/** A sampler costs a few percent at most, and it takes this many times the rounds to see so small a difference. */
const SAMPLER_ROUNDS = 3;

const { values } = parseArgs({
  options: {
    rounds: { type: "string", default: "12" },
    millis: { type: "string", default: "300" },
    only: { type: "string", default: "" },
    stacks: { type: "string", default: "" },
    against: { type: "string" },
    chart: { type: "string" },
  },
});
const [rounds, millis] = ["rounds", "millis"].map((option) => {
  if (!/^[1-9]\d*$/.test(values[option])) throw new Error(`--${option} must be an integer from 1 up`);
  return Number(values[option]);
});
const isWanted = ({ title }) => new RegExp(values.only, "i").test(title);
const stacks = listStacks(values.against && resolve(values.against)).filter(({ name }) =>
  new RegExp(values.stacks, "i").test(name),
);
const named = (...names) => stacks.filter(({ name }) => names.includes(name));

/** The processes of the row that is being measured. Each row has its own, so that no row depends on those before it. */
const running = new Map();

function stopAll() {
  for (const processes of running.values()) processes?.stop();
  running.clear();
}

/** Runs each pair of a stack and its work in turns, and gives their results. */
async function compete(entries, roundCount = rounds) {
  stopAll();
  const contestants = [];
  for (const [stack, work] of entries) {
    if (!running.has(stack)) running.set(stack, await startStack(stack));
    if (running.get(stack)) contestants.push(await running.get(stack).open(work));
  }
  const { kind, link } = entries[0]?.[1] ?? {};
  await warmUp(contestants, link ? 0 : (WARM_UP_MESSAGES[kind] ?? 0), (contestant, share) =>
    contestant.measure(Math.ceil(millis * share), "direct"),
  );
  // A turn over a link starts and ends with a round trip, which matters less in a longer turn.
  const results = await interleave(contestants, roundCount, (contestant) =>
    contestant.measure(link ? 2 * millis : millis),
  );
  for (const contestant of contestants) await contestant.finish();
  return results.map((result, i) => ({ ...contestants[i], rounds: result.rounds }));
}

async function benchGroup(group) {
  const outcomes = [];
  for (const row of group.rows.filter(isWanted)) {
    const results = await compete(stacks.map((stack) => [stack, stack.adapt(row)]).filter(([, work]) => work));
    if (results.length === 0) continue;
    for (const result of results) result.wireBytes = await result.countWireBytes();
    outcomes.push({ ...row, results });
    printRow(outcomes.at(-1));
  }
  return { ...group, outcomes };
}

/** Runs a row on one stack, without `option` and with it. Both run in the same processes, so nothing else differs. */
function offAndOn(stack, row, option, roundCount) {
  const entries = [false, true].map((on) => [stack, { ...row, [option]: on }]);
  return compete(entries, roundCount);
}

const wanted = [...GROUPS.flatMap(({ rows }) => rows), ...SAMPLER_ROWS, BROADCAST_ROW, PREPARE_ROW].filter(isWanted);
if (wanted.length === 0) throw new Error(`--only ${values.only} matches no title of bench/calls/rows.js`);
if (stacks.length === 0) throw new Error(`--stacks ${values.stacks} matches no name of bench/calls/stacks.js`);
await writeInputs(wanted);

const [groups, sampled, broadcasts] = [[], [], []];
try {
  for (const group of GROUPS) groups.push(await benchGroup(group));
  for (const stack of named("ours, loadProto")) {
    for (const row of SAMPLER_ROWS.filter(isWanted)) {
      sampled.push({ ...row, results: await offAndOn(stack, row, "sampled", SAMPLER_ROUNDS * rounds) });
    }
  }
  for (const stack of isWanted(BROADCAST_ROW) ? named("ours, loadProto", "other, loadProto") : []) {
    broadcasts.push(await offAndOn(stack, BROADCAST_ROW, "prepare"));
  }
} finally {
  stopAll();
}

const caption = `${machine()}. Medians of ${rounds} rounds of ${millis} ms.`;
console.log(`\n# Summary\n\n${caption}`);
const names = stacks.map(({ name }) => name);
for (const group of groups) if (group.outcomes.length > 0) printGroup(group, names);
const outcomes = groups.flatMap((group) => group.outcomes);
printAgainstGo(outcomes);
printCosts(outcomes);
printAgainst(outcomes);
if (sampled.length > 0) printSampler(sampled);
if (broadcasts.length > 0) printBroadcast(broadcasts);
if (isWanted(PREPARE_ROW) && named("ours, loadProto").length > 0) await benchPrepare({ rounds, millis });
if (values.chart) writeFileSync(values.chart, drawChart(outcomes, caption));
