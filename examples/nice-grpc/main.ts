/** A nice-grpc server and client, with compressors, subtypes, per-call options and prepared messages. */

import assert from "node:assert/strict";
import {
  callContentSubtype,
  createEncoder,
  messageType,
  registerCodec,
  registerCompressor,
  useCompressor,
} from "grpc-encoding";
import { protoJson } from "grpc-encoding/codecs/json";
import { loadProto } from "grpc-encoding/codecs/proto";
import { zstd } from "grpc-encoding/compressors/zstd";
import { encoderOf, setSendCompressor } from "grpc-encoding/grpc-js";
import { createClientFactory, createServer } from "grpc-encoding/nice-grpc";
import { createChannel } from "nice-grpc";
import { Batch, type DeepPartial, QuakesDefinition } from "../generated/nice-grpc/quakes.js";
import { QUAKES_PROTO } from "../quakes/records.js";
import { batchOf } from "../support/batches.js";
import { wiretap } from "../support/wiretap.js";

registerCodec(protoJson(loadProto(QUAKES_PROTO)));
registerCompressor(zstd());

const server = createServer({ responseCompressors: ["zstd"] });
server.add(QuakesDefinition, {
  get: async ({ id }) => ({ id }),
  echo: async (batch) => batch,
  async upload(batches) {
    let count = 0;
    for await (const { quakes } of batches) count += quakes.length;
    return { count };
  },
  async *download({ count }, { grpcCall }) {
    setSendCompressor(grpcCall, "gzip", { level: 1 });
    const prepared = await encoderOf<DeepPartial<Batch>>(grpcCall).prepare(batchOf(count));
    yield prepared.asMessage();
    yield prepared.asMessage();
  },
  sync: (batches) => batches,
});

const tap = await wiretap(await server.listen("127.0.0.1:0"));
const channel = createChannel(tap.address);
const quakes = createClientFactory(useCompressor("zstd")).create(QuakesDefinition, channel);
const batch = batchOf(20);

// The client's default compressor, and the server's preference.
await quakes.echo(batch);
tap.last.request.assert({ contentType: "application/grpc", encoding: "zstd", messages: [batch] });
tap.last.response.assert({ contentType: "application/grpc", encoding: "zstd", messages: [batch] });

// One call's own subtype and compressor.
await quakes.echo(batch, { ...callContentSubtype("json"), ...useCompressor("gzip", { level: 1 }) });
tap.last.request.assert({ contentType: "application/grpc+json", encoding: "gzip", messages: [batch] });
tap.last.response.assert({ contentType: "application/grpc+json", encoding: "zstd", messages: [batch] });

// Prepared requests.
const prepared = await createEncoder(messageType(Batch), useCompressor("zstd")).prepare(Batch.fromPartial(batch));
async function* twice(): AsyncIterable<Batch> {
  yield prepared.asMessage();
  yield prepared.asMessage();
}
assert.deepEqual(await quakes.upload(twice()), { count: 40 });
tap.last.request.assert({ contentType: "application/grpc", encoding: "zstd", messages: [batch, batch] });

// The handler's own choice, and its prepared replies.
for await (const reply of quakes.download({ count: 20 })) assert.equal(reply.quakes.length, 20);
tap.last.response.assert({ contentType: "application/grpc", encoding: "gzip", messages: [batch, batch] });

channel.close();
tap.close();
await server.shutdown();
console.log("nice-grpc: every call was encoded as asked");
