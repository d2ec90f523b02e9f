// How long 4 MiB of the tiniest values holds the event loop while it is read: `node bench/tiny-values.js`.
import { monitorEventLoopDelay } from "node:perf_hooks";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { createEncoder, forceCodec } from "grpc-encoding";
import { plainJson, protoJson } from "grpc-encoding/codecs/json";
import { loadProto, proto } from "grpc-encoding/codecs/proto";

const SIZE = 4 * 1024 * 1024 - 64;
const definition = loadProto(fileURLToPath(new URL("../test/codecs/fixtures/known.proto", import.meta.url)));
const emptyObjects = `[${Array(Math.floor(SIZE / 3)).fill("{}")}]`;

const CASES = {
  "proto, empty messages": [proto(), "known.Event", Buffer.alloc(SIZE, "5a00", "hex")],
  "protoJson, empty messages": [protoJson(definition), "known.Event", Buffer.from(`{"subEvents":${emptyObjects}}`)],
  "protoJson, empty Structs": [protoJson(definition), "google.protobuf.ListValue", Buffer.from(emptyObjects)],
  "plainJson, empty objects": [plainJson(), "known.Event", Buffer.from(emptyObjects)],
};

const rows = {};
for (const [name, [codec, typeName, bytes]] of Object.entries(CASES)) {
  const encoder = createEncoder(definition[typeName], forceCodec(codec));
  const { frame } = await encoder.prepareBytes(bytes);
  const delay = monitorEventLoopDelay({ resolution: 1 });
  delay.enable();
  await sleep(10);
  const start = performance.now();
  await encoder.decode(frame);
  const millis = performance.now() - start;
  await sleep(10);
  delay.disable();
  rows[name] = { "total ms": Math.round(millis), "longest stall ms": Math.round(delay.max / 1e6) };
}
console.table(rows);
