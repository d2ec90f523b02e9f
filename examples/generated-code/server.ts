/** Handlers typed by ts-proto. Each `encoderOf` knows its reply's type, which the `satisfies` clauses prove. */

import type { Encoder } from "grpc-encoding";
import { encoderOf } from "grpc-encoding/grpc-js";
import { Batch, Quake, type QuakesServer, type Summary } from "../generated/grpc-js/quakes.js";
import { batchOf } from "../support/batches.js";

export const handlers: QuakesServer = {
  get: (call, reply) => reply(null, Quake.fromPartial({ id: call.request.id })),

  async echo(call, reply) {
    const encoder = encoderOf(call);
    const prepared = await (encoder satisfies Encoder<Batch>).prepare(call.request);
    reply(null, prepared.asMessage());
  },

  async upload(call, reply) {
    const encoder = encoderOf(call);
    const count = (await call.toArray()).length;
    const prepared = await (encoder satisfies Encoder<Summary>).prepare({ count });
    reply(null, prepared.asMessage());
  },

  async download(call) {
    const encoder = encoderOf(call);
    call.write(await (encoder satisfies Encoder<Batch>).prepare(Batch.fromPartial(batchOf(call.request.count))));
    call.end();
  },

  async sync(call) {
    const encoder = encoderOf(call);
    const requests = call.iterator({ destroyOnReturn: false });
    for await (const prepared of (encoder satisfies Encoder<Batch>).prepareAll(requests)) call.write(prepared);
    call.end();
  },
};
