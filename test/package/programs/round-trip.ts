/** A user's program: calls of 300 KB through a relay that counts their bytes. It compiles as CommonJS and as an ES module. */

import { subscribe } from "node:diagnostics_channel";
import { once } from "node:events";
import { type AddressInfo, connect, createServer as createRelay } from "node:net";
import { promisify } from "node:util";
import * as grpc from "@grpc/grpc-js";
import { type EncoderPoolEvent, registerCodec, registerCompressor, useCompressor } from "grpc-encoding";
import { protoJson } from "grpc-encoding/codecs/json";
import { loadProto } from "grpc-encoding/codecs/proto";
import { zstd } from "grpc-encoding/compressors/zstd";
import { DictionaryStore, trainDictionary, zstdDict } from "grpc-encoding/compressors/zstd-dict";
import { clientOptions, createServer } from "grpc-encoding/grpc-js";

interface Note {
  text: string;
}

const line = (index: number): string => `quake ${index % 977} was reviewed at station ${index % 31}\n`;
const TEXT = Array.from({ length: 9000 }, (_, index) => line(index))
  .join("")
  .slice(0, 300_000);

let usedWorkers = false;
subscribe("grpc-encoding:pool", (event) => {
  usedWorkers ||= (event as EncoderPoolEvent).runningTasks > 0;
});

/** Tells what each call did, and which warnings the process gave. */
export async function roundTrip(): Promise<object> {
  const warnings: string[] = [];
  process.on("warning", ({ message }) => warnings.push(message));

  const definition = loadProto("notes.proto");
  const samples = Array.from({ length: 500 }, (_, index) => Buffer.from(line(index).repeat(3)));
  const dictionaries = new DictionaryStore();
  dictionaries.add(await trainDictionary(samples, { maxBytes: 4096 }), { category: "notes" });
  registerCodec(protoJson(definition));
  registerCompressor(zstd());
  registerCompressor(zstdDict({ dictionaries }));

  const service = definition["test.Notes"] as grpc.ServiceDefinition;
  const echo: grpc.handleUnaryCall<Note, Note> = (call, reply) => reply(null, call.request);
  const server = createServer();
  server.addService(service, { echo });
  const port = await promisify(server.bindAsync).call(server, "127.0.0.1:0", grpc.ServerCredentials.createInsecure());

  let wireBytes = 0;
  const relay = createRelay((socket) => {
    const upstream = connect(port, "127.0.0.1");
    for (const end of [socket, upstream]) end.on("data", (chunk) => (wireBytes += chunk.length)).on("error", () => {});
    socket.pipe(upstream).pipe(socket);
  });
  await once(relay.listen(0, "127.0.0.1"), "listening");
  const address = `127.0.0.1:${(relay.address() as AddressInfo).port}`;
  const client = new grpc.Client(address, grpc.credentials.createInsecure(), clientOptions());
  const { path, requestSerialize, responseDeserialize } = service.Echo;

  async function call(options: grpc.CallOptions): Promise<object> {
    wireBytes = 0;
    usedWorkers = false;
    const reply = await new Promise<Note | undefined>((resolve, reject) => {
      const done: grpc.requestCallback<Note> = (error, note) => (error ? reject(error) : resolve(note));
      client.makeUnaryRequest(path, requestSerialize, responseDeserialize, { text: TEXT }, options, done);
    });
    return { echoedBytes: reply?.text === TEXT && TEXT.length, shrank: wireBytes < TEXT.length / 2, usedWorkers };
  }

  try {
    // Until a worker has started, the calling thread does the work.
    while (!usedWorkers && warnings.length === 0) await call(useCompressor("gzip"));
    const calls = {
      gzip: await call(useCompressor("gzip")),
      zstd: await call(useCompressor("zstd", { level: 9 })),
      dictionary: await call(useCompressor("zstd-dict", { category: "notes", level: 9 })),
      json: await call({ contentSubtype: "json", ...useCompressor("gzip") }),
    };
    return { engine: zstd().engine, calls, warnings };
  } finally {
    client.close();
    server.forceShutdown();
    relay.close();
  }
}
