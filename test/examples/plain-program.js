/** Makes one compressed call with only the two main entries, and prints what that loaded and started. */

import { Session } from "node:inspector";
import { createRequire } from "node:module";

// The debugger is told of every script, whether it is ESM or CommonJS.
const scripts = [];
const session = new Session();
session.connect();
session.on("Debugger.scriptParsed", ({ params }) => scripts.push(params.url));
session.post("Debugger.enable");

let workers = 0;
process.on("worker", () => workers++);

const packagesIn = (urls) => [
  ...new Set(urls.flatMap((url) => /.*node_modules\/((@[^/]+\/)?[^/]+)/.exec(url)?.[1] ?? [])),
];

// grpc-js loads protobufjs for itself, so what counts is what is loaded after it.
const grpc = await import("@grpc/grpc-js");
const ofGrpc = packagesIn(scripts.splice(0));
const { useCompressor } = await import("grpc-encoding");
const { clientOptions, createServer } = await import("grpc-encoding/grpc-js");

const same = (bytes) => bytes;
const server = createServer();
server.register("/test.Echo/Unary", (call, reply) => reply(null, call.request), same, same, "unary");
server.bindAsync("127.0.0.1:0", grpc.ServerCredentials.createInsecure(), (_, port) => {
  const options = clientOptions(useCompressor("gzip"));
  const client = new grpc.Client(`127.0.0.1:${port}`, grpc.credentials.createInsecure(), options);
  client.makeUnaryRequest("/test.Echo/Unary", same, same, Buffer.alloc(1000, "a"), (error, reply) => {
    if (error) throw error;
    client.close();
    server.forceShutdown();
    const addons = Object.keys(createRequire(import.meta.url).cache).filter((path) => path.endsWith(".node"));
    const folders = [
      ...new Set(scripts.flatMap((url) => /\/dist\/((?:src|codecs|compressors)\/[^/.]+)\//.exec(url)?.[1] ?? [])),
    ];
    console.log(
      JSON.stringify({ replyBytes: reply.length, ofGrpc, packages: packagesIn(scripts), folders, addons, workers }),
    );
  });
});
