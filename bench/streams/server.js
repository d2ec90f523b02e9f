// A server in a process of its own. It leaves messages as bytes, so that no codec's cost hides the compressor's.
import { fork } from "node:child_process";
import { once } from "node:events";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import * as grpc from "@grpc/grpc-js";
import { Registry } from "grpc-encoding";
import { zstd } from "grpc-encoding/compressors/zstd";
import { zstdStream } from "grpc-encoding/compressors/zstd-stream";
import { createServer } from "grpc-encoding/grpc-js";

const THIS_FILE = fileURLToPath(import.meta.url);
const asIs = (bytes) => bytes;
const method = (name, responseStream) => ({
  path: `/bench.Streams/${name}`,
  requestStream: true,
  responseStream,
  requestSerialize: asIs,
  requestDeserialize: asIs,
  responseSerialize: asIs,
  responseDeserialize: asIs,
});
export const SERVICE = { upload: method("Upload", false), echo: method("Echo", true) };

export function registryFor(engine) {
  const registry = new Registry();
  for (const create of [zstd, zstdStream]) registry.registerCompressor(create({ engine }));
  return registry;
}

/** `usageAfter(count)` waits until that many messages have been uploaded, and gives what the server has used. */
export async function startServer(engine) {
  const child = fork(THIS_FILE, engine ? [engine] : []);
  const [port] = await once(child, "message");
  async function usageAfter(count) {
    child.send(count);
    return (await once(child, "message"))[0];
  }
  return { address: `127.0.0.1:${port}`, usageAfter, stop: () => child.disconnect() };
}

async function serve(engine) {
  let received = 0;
  let awaited;
  function report() {
    if (received !== awaited) return;
    const { user, system } = process.cpuUsage();
    process.send({ cpuMicros: user + system, residentMiB: process.memoryUsage.rss() / 2 ** 20 });
  }
  const server = createServer({ registry: registryFor(engine) });
  server.addService(SERVICE, {
    upload(call) {
      call.on("data", () => {
        received++;
        report();
      });
    },
    echo: (call) => call.on("data", (bytes) => call.write(bytes)).on("end", () => call.end()),
  });
  process.on("message", (count) => {
    awaited = count;
    report();
  });
  process.on("disconnect", () => process.exit());
  process.send(await promisify(server.bindAsync).call(server, "127.0.0.1:0", grpc.ServerCredentials.createInsecure()));
}

if (process.argv[1] === THIS_FILE) await serve(process.argv[2]);
