/** `npm run bench -- [--rounds N] [--millis N] [--only REGEXP] [--stacks REGEXP] [--chart FILE]` */

import { writeFileSync } from "node:fs";
import { parseArgs } from "node:util";
import { figure, interleave, machine, printTable, times } from "../report.js";
import { drawChart } from "./chart.js";
import { writeInputs } from "./inputs.js";
import { benchPrepare } from "./prepare.js";
import { STACKS, startStack } from "./stacks.js";

const { values } = parseArgs({
  options: {
    rounds: { type: "string", default: "15" },
    millis: { type: "string", default: "300" },
    only: { type: "string", default: "" },
    stacks: { type: "string", default: "" },
    chart: { type: "string" },
  },
});
const [rounds, millis] = [Number(values.rounds), Number(values.millis)];
const isWanted = (title) => new RegExp(values.only, "i").test(title);

const WORK = [
  ["upload", "0.5 KiB", "gzip"],
  ["upload", "0.5 KiB", "zstd"],
  ["upload", "0.5 KiB", "zstd-dict"],
  ["upload", "0.5 KiB", "identity"],
  ["download", "0.5 KiB", "identity"],
  ["upload", "64 KiB", "gzip"],
  ["upload", "64 KiB", "zstd"],
  ["upload", "webhooks", "gzip"],
  ["upload", "webhooks", "zstd"],
  ["unary", "1 KiB", "gzip", 32],
  ["unary", "1 KiB", "identity", 32],
  ["unary", "1 KiB", "gzip", 1],
  ["unary", "1 KiB", "identity", 1],
].map(([kind, corpus, compressor, concurrency]) => ({
  title: [kind, corpus, ...(concurrency ? [`${concurrency} at once`] : []), compressor].join(", "),
  ...{ kind, corpus, compressor, concurrency, millis },
}));

async function benchCalls(stacks, ours, work) {
  const floor = { name: "floor", measure: () => ours.measure({ ...work, kind: "floor" }) };
  const results = await interleave([...stacks, floor], rounds, (stack) => stack.measure(work));
  const ratios = results.map(({ ratio }) => ratio);
  const rows = [["Stack", "Messages/s", "Against stock", "Wire bytes", "Client busy, µs", "Server busy, µs"]];
  for (const [i, stack] of [...stacks, floor].entries()) {
    const { rate, clientBusy, serverBusy } = results[i];
    const costs = stack === floor ? [] : [await stack.wireBytes(work), clientBusy, serverBusy];
    rows.push([stack.name, figure(rate), times(ratios[i]), ...[0, 1, 2].map((column) => figure(costs[column]))]);
  }
  printTable(work.title, rows);
  return { title: work.title, stockRate: results[0].rate, ratios };
}

async function benchBroadcast(ours) {
  const work = { kind: "broadcast", corpus: "16 KiB", compressor: "gzip", streams: 100, millis };
  const [plain, prepared] = await interleave([false, true], rounds, (prepare) => ours.measure({ ...work, prepare }));
  printTable("One 16 KiB message to 100 gzip streams", [
    ["Written as", "Server CPU, µs", "Less by"],
    ["the message", figure(plain.serverCpu), ""],
    ["a PreparedMsg", figure(prepared.serverCpu), times(plain.serverCpu / prepared.serverCpu)],
  ]);
}

await writeInputs();
const caption = `${machine()}. Medians of ${rounds} interleaved rounds of ${millis} ms.`;
console.log(caption);
const stacks = [];
for (const stack of STACKS) {
  const isNeeded = /stock|loadProto/.test(stack.name) || new RegExp(values.stacks).test(stack.name);
  const started = isNeeded && (await startStack(stack));
  if (started) stacks.push(started);
}
const ours = stacks.find(({ name }) => name === "ours, loadProto");
const summary = [];
try {
  for (const work of WORK) if (isWanted(work.title)) summary.push(await benchCalls(stacks, ours, work));
  if (isWanted("broadcast")) await benchBroadcast(ours);
} finally {
  for (const stack of stacks) stack.stop();
}
if (isWanted("prepareAll")) await benchPrepare({ rounds, millis });

const names = stacks.map(({ name }) => name);
printTable("Summary", [
  ["Work", "stock grpc-js, messages/s", ...names.slice(1), "floor"],
  ...summary.map(({ title, stockRate, ratios }) => [title, figure(stockRate), ...ratios.slice(1).map(times)]),
]);
if (values.chart) {
  const rows = summary.map(({ title, ratios }) => ({ title, ratios: ratios.slice(0, -1) }));
  writeFileSync(values.chart, drawChart(names, rows, caption));
}
