/** Messages from ts-proto, protobuf-es and pbjs over real calls, under proto and json. */

import assert from "node:assert/strict";
import { create } from "@bufbuild/protobuf";
import * as grpc from "@grpc/grpc-js";
import {
  callContentSubtype,
  createEncoder,
  type MessageType,
  messageType,
  registerCodec,
  registerCompressor,
  useCompressor,
} from "grpc-encoding";
import { protoJson } from "grpc-encoding/codecs/json";
import { zstd } from "grpc-encoding/compressors/zstd";
import { clientOptions, createServer, encoderOf, requestType } from "grpc-encoding/grpc-js";
import { BatchSchema, file_quakes } from "../generated/es/quakes_pb.js";
import { Batch, QuakesClient, QuakesService, type Summary } from "../generated/grpc-js/quakes.js";
import pbjs from "../generated/pbjs.cjs";
import { batchOf } from "../support/batches.js";
import { listen, replyOf } from "../support/loopback.js";
import { wiretap } from "../support/wiretap.js";
import { handlers } from "./server.js";

// Any exact schema serves all three generators. This one is protobuf-es's.
registerCodec(protoJson(file_quakes));
registerCompressor(zstd());

const server = createServer();
server.addService(QuakesService, handlers);
const tap = await wiretap(await listen(server));
const client = new QuakesClient(tap.address, grpc.credentials.createInsecure(), clientOptions());

const plain = batchOf(20);
const batch = Batch.fromPartial(plain);

/** protobuf-es and pbjs generate no client for grpc-js, so their calls go through its generic methods. */
async function echoThrough<T>(type: MessageType<T>, message: T, options: grpc.CallOptions): Promise<T> {
  const serialize = (value: T): Buffer => Buffer.from(type.toBinary(value));
  return replyOf((done) =>
    client.makeUnaryRequest("/usgs.Quakes/Echo", serialize, type.fromBinary, message, options, done),
  );
}

for (const subtype of ["proto", "json"]) {
  const options: grpc.CallOptions = { ...callContentSubtype(subtype), ...useCompressor("zstd", { level: 1 }) };
  const one = { contentType: `application/grpc+${subtype}`, encoding: "zstd", messages: [plain] } as const;
  const two = { ...one, messages: [plain, plain] };

  // ts-proto, in each kind of call.
  const prepared = await createEncoder(requestType(QuakesService.echo), options).prepare(batch);
  const echoed = await replyOf<Batch>((done) => client.echo(prepared.asMessage(), new grpc.Metadata(), options, done));
  assert.deepEqual(echoed, batch);
  tap.last.request.assert(one);
  tap.last.response.assert(one);

  const summary = await replyOf<Summary>(async (done) => {
    const upload = client.upload(options, done);
    const ahead = await encoderOf(upload).prepare(batch);
    assert.equal(ahead.message().quakes.length, 20);
    upload.write(ahead);
    upload.end(batch);
  });
  assert.equal(summary.count, 2);
  tap.last.request.assert(two);

  assert.deepEqual(await client.download({ id: "", count: 20 }, options).toArray(), [batch]);
  tap.last.response.assert(one);

  const sync = client.sync(options);
  for await (const ahead of encoderOf(sync).prepareAll([batch, batch])) sync.write(ahead);
  sync.end();
  assert.deepEqual(await sync.toArray(), [batch, batch]);
  tap.last.request.assert(two);
  tap.last.response.assert(two);

  // protobuf-es.
  const esType = messageType(BatchSchema);
  const esBatch = create(BatchSchema, plain);
  assert.deepEqual(await echoThrough(esType, esBatch, options), esBatch);
  tap.last.request.assert(one);
  await echoThrough(esType, (await createEncoder(esType, options).prepare(esBatch)).asMessage(), options);
  tap.last.request.assert(one);

  // pbjs.
  const pbjsType = messageType(pbjs.usgs.Batch);
  const pbjsBatch = pbjs.usgs.Batch.create(plain);
  assert.equal((await echoThrough(pbjsType, pbjsBatch, options)).quakes?.[0]?.magType, plain.quakes[0]?.magType);
  tap.last.request.assert(one);
  await echoThrough(pbjsType, (await createEncoder(pbjsType, options).prepare(pbjsBatch)).asMessage(), options);
  tap.last.request.assert(one);
}

client.close();
tap.close();
server.forceShutdown();
console.log("Generated code: ts-proto, protobuf-es and pbjs sent the same messages under proto and json");
