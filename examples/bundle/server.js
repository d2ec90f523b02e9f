/** The server to bundle. Its arguments are the path of quakes.proto and, if there is one, of the worker's bundle. */

import { subscribe } from "node:diagnostics_channel";
import * as grpc from "@grpc/grpc-js";
import { EncoderPool, registerCodec, registerCompressor } from "grpc-encoding";
import { protoJson } from "grpc-encoding/codecs/json";
import { loadProto } from "grpc-encoding/codecs/proto";
import { zstd } from "grpc-encoding/compressors/zstd";
import { createServer } from "grpc-encoding/grpc-js";

const [protoPath, workerUrl] = process.argv.slice(2);
const definition = loadProto(protoPath);
registerCodec(protoJson(definition));
registerCompressor(zstd());

const server = createServer({ pool: new EncoderPool({ workerUrl }) });
server.addService(definition["usgs.Quakes"], { echo: (call, reply) => reply(null, call.request) });

// The rest reports to the parent process: first the port, then on request whether workers had work since last time.
let usedWorkers = false;
subscribe("grpc-encoding:pool", ({ runningTasks }) => {
  usedWorkers ||= runningTasks > 0;
});
server.bindAsync("127.0.0.1:0", grpc.ServerCredentials.createInsecure(), (error, port) => {
  if (error) throw error;
  process.send(port);
});
process.on("message", () => {
  process.send(usedWorkers);
  usedWorkers = false;
});
process.on("disconnect", () => server.forceShutdown());
