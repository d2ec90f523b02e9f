/** The recipe's server, as an echo service. It tells its parent its port, and its dictionaries whenever they change. */

import { fileURLToPath } from "node:url";
import * as grpc from "@grpc/grpc-js";
import { registerCompressor } from "grpc-encoding";
import { loadProto } from "grpc-encoding/codecs/proto";
import { watchDictionaries, zstdDict } from "grpc-encoding/compressors/zstd-dict";
import { createServer } from "grpc-encoding/grpc-js";
import { MessageSampler } from "grpc-encoding/sampler";

const report = () => process.send({ dictionaries: dictionaries.list().map(({ id, state }) => `${id} ${state}`) });
const dictionaries = await watchDictionaries("dictionaries", { intervalMillis: 100, onChange: report });
registerCompressor(zstdDict({ dictionaries }));
// The test says which calls to sample and when to write them, so that each run trains on the same messages.
const sampler = new MessageSampler("samples", { select: ({ metadata }) => metadata.get("sample").length > 0 });
process.on("message", () => sampler.flush());
const server = createServer({ sampler, serveDictionaries: () => true });

const definition = loadProto(fileURLToPath(new URL("../../support/echo.proto", import.meta.url)));
server.addService(grpc.loadPackageDefinition(definition).test.Echo.service, {
  unary: (call, reply) => reply(null, call.request),
});
server.bindAsync("127.0.0.1:0", grpc.ServerCredentials.createInsecure(), (error, port) => {
  if (error) throw error;
  process.send({ port });
  report();
});
