/** `node bench/long-string.js` writes and reads messages that are one long string, with loadProto and with proto-loader. */

import { loadSync } from "@grpc/proto-loader";
import { loadProto } from "grpc-encoding/codecs/proto";
import { BENCH_PROTO, LOAD_OPTIONS, versionOf } from "./calls/inputs.js";
import { webhookSamples } from "./corpora.js";
import { interleave, machine, printTable, times, withSpread } from "./report.js";

const TEXT = Buffer.concat(webhookSamples()).toString();
const methods = [loadSync, loadProto].map((load) => load(BENCH_PROTO, LOAD_OPTIONS)["bench.Bench"].Echo);

async function speedUp(work) {
  const [, ours] = await interleave(methods, 40, (method) => {
    const start = performance.now();
    let count = 0;
    for (; performance.now() - start < 25; count++) work(method);
    return { rate: count / (performance.now() - start) };
  });
  return withSpread(ours.rounds.ratio, times);
}

const rows = [];
for (const kibibytes of [1, 10, 100, 1000]) {
  // The round trip gives the string the form that it has when it comes from a file or a socket.
  const message = { webhook: { event: "example", json: Buffer.from(TEXT.slice(0, kibibytes * 1024)).toString() } };
  const bytes = methods[0].requestSerialize(message);
  rows.push([
    `${kibibytes} KiB`,
    await speedUp(({ requestSerialize }) => requestSerialize(message)),
    await speedUp(({ requestDeserialize }) => requestDeserialize(bytes)),
  ]);
}
printTable(`loadProto's speed over that of proto-loader ${versionOf("@grpc/proto-loader")}, on ${machine()}`, [
  ["String", "Writing", "Reading"],
  ...rows,
]);
