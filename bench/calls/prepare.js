/** What `prepareAll` gains on 256 KiB messages, with no transport. */

import { promisify } from "node:util";
import { gzip } from "node:zlib";
import { createEncoder, EncoderPool, forceCodec, useCompressor } from "grpc-encoding";
import { protoJson } from "grpc-encoding/codecs/json";
import { loadProto } from "grpc-encoding/codecs/proto";
import { busyMicros } from "../clock.js";
import { interleave, printTable, times, withSpread } from "../report.js";
import { BENCH_PROTO, corpusReader, cycle, LOAD_OPTIONS } from "./inputs.js";

export async function benchPrepare({ rounds, millis }) {
  const Payload = loadProto(BENCH_PROTO, LOAD_OPTIONS)["bench.Payload"];
  const corpus = corpusReader(Payload.fromBinary)("256 KiB");
  const serial = (options) => async (messages) => {
    const encoder = createEncoder(Payload, { ...options, pool: new EncoderPool({ size: 0 }) });
    for (const message of messages) await encoder.prepare(message);
  };
  const parallel = (options) => async (messages) => {
    for await (const _ of createEncoder(Payload, options).prepareAll(messages));
  };
  const asynchronousZlib = (messages) => {
    const lane = async () => {
      for (let next = messages.next(); !next.done; next = messages.next()) {
        await promisify(gzip)(Payload.toBinary(next.value), { chunkSize: 256 * 1024 });
      }
    };
    return Promise.all(Array.from({ length: 4 }, lane));
  };
  const marshalAlone = (messages) => {
    for (const message of messages) Payload.toBinary(message);
  };
  const measure = async ([, encodeAll]) => {
    let count = 0;
    function* counted() {
      for (const message of cycle(corpus, { millis })) {
        count++;
        yield message;
      }
    }
    const [start, busy] = [performance.now(), busyMicros()];
    await encodeAll(counted());
    return { rate: (count * 1000) / (performance.now() - start), busy: (busyMicros() - busy) / count };
  };

  const [gzipped, json] = [useCompressor("gzip"), forceCodec(protoJson([]))];
  const groups = [
    [
      ["gzip, serial", serial(gzipped)],
      ["gzip, prepareAll", parallel(gzipped)],
      ["gzip, asynchronous zlib", asynchronousZlib],
      ["marshalling alone", marshalAlone],
    ],
    [
      ["ProtoJSON, serial", serial(json)],
      ["ProtoJSON, prepareAll", parallel(json)],
    ],
  ];
  const rows = [["Encoding", "Messages/s", "Against serial", "Main thread, µs"]];
  for (const group of groups) {
    const results = await interleave(group, rounds, measure);
    for (const [i, result] of results.entries()) {
      const { rate, ratio, busy } = result.rounds;
      rows.push([group[i][0], withSpread(rate), i === 0 ? "" : withSpread(ratio, times), withSpread(busy)]);
    }
  }
  printTable("## Encoding 256 KiB messages ahead", rows);
}
