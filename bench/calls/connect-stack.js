import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:http2";
import { createFileRegistry, fromBinary } from "@bufbuild/protobuf";
import { FileDescriptorSetSchema } from "@bufbuild/protobuf/wkt";
import { createClient } from "@connectrpc/connect";
import { compressionGzip, connectNodeAdapter, createGrpcTransport } from "@connectrpc/connect-node";
import { corpusReader, cycle, DESCRIPTORS } from "./inputs.js";

async function count(messages) {
  let total = 0;
  for await (const _ of messages) total++;
  return total;
}

async function* asynchronously(messages) {
  yield* messages;
}

/** connect-node over the gRPC protocol. Like stock grpc-js, its server compresses no reply. */
export async function connectNode() {
  const types = createFileRegistry(fromBinary(FileDescriptorSetSchema, readFileSync(DESCRIPTORS)));
  const Bench = types.getService("bench.Bench");
  const corpus = corpusReader((bytes) => fromBinary(types.getMessage("bench.Payload"), bytes));
  const routes = (router) =>
    router.service(Bench, {
      echo: (request) => request,
      upload: async (requests) => ({ count: await count(requests) }),
      download: (order) => asynchronously(cycle(corpus(order.corpus), order.millis)),
    });
  const server = createServer(connectNodeAdapter({ routes, compressMinBytes: Number.POSITIVE_INFINITY }));
  await once(server.listen(0, "127.0.0.1"), "listening");
  const clients = new Map();
  const clientFor = ({ address, compressor }) => {
    const key = `${address} ${compressor}`;
    if (!clients.has(key)) {
      const sendCompression = compressor === "gzip" ? compressionGzip : undefined;
      clients.set(
        key,
        createClient(
          Bench,
          createGrpcTransport({ baseUrl: `http://${address}`, sendCompression, compressMinBytes: 0 }),
        ),
      );
    }
    return clients.get(key);
  };
  return {
    port: server.address().port,
    corpus,
    echo: (work, message) => clientFor(work).echo(message),
    upload: async (work, messages) => (await clientFor(work).upload(asynchronously(messages))).count,
    download: (work) => count(clientFor(work).download({ corpus: work.corpus, millis: work.millis })),
  };
}
