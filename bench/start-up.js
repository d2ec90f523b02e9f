/** `node bench/start-up.js [ROUNDS]` times whole processes that only load modules, against one that loads grpc-js. */

import { execFileSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import { interleave, machine, printTable, ratios, withSpread } from "./report.js";

const ROOT = fileURLToPath(new URL("..", import.meta.url));
const ADAPTER = ["grpc-encoding", "grpc-encoding/grpc-js"];

const PROGRAMS = [
  ["grpc-js alone", []],
  ["with the main entry and the adapter", ADAPTER],
  ["with zstd too", [...ADAPTER, "grpc-encoding/compressors/zstd"]],
  ["with loadProto too", [...ADAPTER, "grpc-encoding/codecs/proto"]],
  ["with the preload", ["grpc-encoding/register"]],
];

const STATEMENTS = { module: (name) => `import "${name}";`, commonjs: (name) => `require("${name}");` };

const rounds = Number(process.argv[2] ?? 40);
for (const [type, statement] of Object.entries(STATEMENTS)) {
  const results = await interleave(PROGRAMS, rounds, ([, names]) => {
    const source = [...names, "@grpc/grpc-js"].map(statement).join("");
    const start = performance.now();
    execFileSync(process.execPath, [`--input-type=${type}`], { cwd: ROOT, input: source });
    return { millis: performance.now() - start };
  });
  printTable(`A program of the type ${type}, on ${machine()}`, [
    ["Loads", "Milliseconds", "Ratio"],
    ...results.map(({ rounds: { millis } }, i) => [
      PROGRAMS[i][0],
      withSpread(millis),
      withSpread(ratios(millis, results[0].rounds.millis), (ratio) => `${ratio.toFixed(2)}x`),
    ]),
  ]);
}
