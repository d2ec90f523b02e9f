/**
 * The Markdown tables. An outcome is a row with its `results`. A result holds a stack's `name`, its `label` with its
 * version, the `work` that it ran, its `wireBytes`, and in `rounds` the values of each timed figure.
 */

import { figure, printTable, ratios, times, withSpread } from "../report.js";
import { LOADERS } from "./stacks.js";

export const resultOf = ({ results }, name) => results.find((result) => result.name === name);

/** The stacks that ran in any of the outcomes, in the order of `names`. */
export function stacksIn(outcomes, names) {
  return names.flatMap((name) => outcomes.map((outcome) => resultOf(outcome, name)).find(Boolean) ?? []);
}

/** Names the compressor that a stack fell back to. */
export function fallbackOf(row, { work }) {
  return work.compressor === row.compressor ? "" : ` (${work.compressor})`;
}

const speedUp = (result, base) => withSpread(ratios(result.rounds.rate, base.rounds.rate), times);

export function printRow(outcome) {
  printTable(outcome.title, [
    ["Stack", "Messages/s", "CPU, µs", "Wire bytes", "Client's main thread, µs", "Server's main thread, µs"],
    ...outcome.results.map((result) => {
      const { rate, cpu, clientBusy, serverBusy } = result.rounds;
      const costs = [withSpread(cpu), figure(result.wireBytes), withSpread(clientBusy), withSpread(serverBusy)];
      return [result.label + fallbackOf(outcome, result), withSpread(rate), ...costs];
    }),
  ]);
}

/** The rate of the base, or else of the first stack, and the rate of each other stack as a multiple of it. */
export function printGroup({ heading, base: preferred, outcomes }, names) {
  const stacks = stacksIn(outcomes, names);
  const base = stacks.find(({ name }) => name === preferred) ?? stacks[0];
  const columns = [base, ...stacks.filter((stack) => stack !== base)];
  const cell = (outcome, { name }) => {
    const [result, baseResult] = [resultOf(outcome, name), resultOf(outcome, base.name)];
    if (!result) return "";
    const isRatio = baseResult && result !== baseResult;
    return (isRatio ? speedUp(result, baseResult) : withSpread(result.rounds.rate)) + fallbackOf(outcome, result);
  };
  printTable(`## ${heading}`, [
    ["Work", `${base.label}, messages/s`, ...columns.slice(1).map(({ label }) => label)],
    ...outcomes.map((outcome) => [outcome.title, ...columns.map((stack) => cell(outcome, stack))]),
  ]);
}

/** Prints one line for each outcome in which both stacks ran, and nothing if there is none. */
function printPairs(heading, outcomes, names, columns) {
  const pairs = outcomes
    .map((outcome) => [outcome.title, ...names.map((name) => resultOf(outcome, name))])
    .filter((pair) => pair.every(Boolean));
  if (pairs.length === 0) return;
  const [, before, after] = pairs[0];
  printTable(`## ${heading}\n\nFrom ${before.label} to ${after.label}.`, [
    ["Work", ...Object.keys(columns)],
    ...pairs.map(([title, ...pair]) => [title, ...Object.values(columns).map((cell) => cell(...pair))]),
  ]);
}

const change =
  (key) =>
  (...pair) =>
    pair.map(({ rounds }) => withSpread(rounds[key])).join(" → ");
const COSTS = {
  "Wire bytes": (...pair) => pair.map(({ wireBytes }) => figure(wireBytes)).join(" → "),
  "Client's main thread, µs": change("clientBusy"),
  "Server's main thread, µs": change("serverBusy"),
};

const RATE_RATIO = { "Rate, times as high": (before, after) => speedUp(after, before) };
const CPU = {
  "CPU, µs": change("cpu"),
  "CPU, times less": (before, after) => withSpread(ratios(before.rounds.cpu, after.rounds.cpu), times),
};

export function printAgainstGo(outcomes) {
  printPairs("Against grpc-go", outcomes, ["grpc-go", "ours, loadProto"], { ...RATE_RATIO, ...CPU });
}

export function printCosts(outcomes) {
  for (const loader of LOADERS) {
    const columns = { ...CPU, "Wire bytes": COSTS["Wire bytes"] };
    printPairs(`The cost of one message, with ${loader}`, outcomes, ["stock grpc-js", `ours, ${loader}`], columns);
  }
}

export function printAgainst(outcomes) {
  const columns = { "Messages/s": change("rate"), ...RATE_RATIO, ...CPU, ...COSTS };
  for (const loader of LOADERS) {
    printPairs(
      `Against the other checkout, with ${loader}`,
      outcomes,
      [`other, ${loader}`, `ours, ${loader}`],
      columns,
    );
  }
}

/** The results of each outcome are those without a sampler and with one. */
export function printSampler(outcomes) {
  printTable(`## The cost of a sampler\n\nFrom no sampler to one on the server, for ${outcomes[0].results[0].label}.`, [
    ["Work", "Messages/s", "Ratio", "Server CPU, µs"],
    ...outcomes.map(({ title, results: [plain, sampled] }) => [
      title,
      change("rate")(plain, sampled),
      withSpread(ratios(sampled.rounds.rate, plain.rounds.rate), (ratio) => `${ratio.toFixed(3)}x`),
      change("serverCpu")(plain, sampled),
    ]),
  ]);
}

/** Each pair holds the results of one stack, without `prepare` and with it. */
export function printBroadcast(pairs) {
  printTable("## One 16 KiB message to 100 gzip streams", [
    ["Server CPU, µs", "Written as the message", "As a PreparedMsg", "Less by"],
    ...pairs.map(([{ label, rounds: plain }, { rounds: prepared }]) => [
      label,
      withSpread(plain.serverCpu),
      withSpread(prepared.serverCpu),
      withSpread(ratios(plain.serverCpu, prepared.serverCpu), times),
    ]),
  ]);
}
