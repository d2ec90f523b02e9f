/** The service that a reader of the manual already has, with no trace of this package. */

import * as grpc from "@grpc/grpc-js";
import type { QuakesServer } from "./generated/grpc-js/quakes.js";

export { QuakesClient, QuakesService } from "./generated/grpc-js/quakes.js";

export const address = process.env.ADDRESS as string;
export const internalAddress = process.env.INTERNAL_ADDRESS as string;
export const credentials = grpc.credentials.createInsecure();

export const handlers: QuakesServer = {
  get: (call, reply) => reply(null, { id: call.request.id }),
  echo: (call, reply) => reply(null, call.request),
  upload(call, reply) {
    let count = 0;
    call.on("data", () => count++).on("end", () => reply(null, { count }));
  },
  download: (call) => call.end(),
  sync: (call) => call.on("data", (batch) => call.write(batch)).on("end", () => call.end()),
};
