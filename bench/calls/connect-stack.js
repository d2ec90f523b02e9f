import { readFileSync } from "node:fs";
import { createFileRegistry, fromBinary } from "@bufbuild/protobuf";
import { FileDescriptorSetSchema } from "@bufbuild/protobuf/wkt";
import { createClient } from "@connectrpc/connect";
import {
  compressionGzip,
  connectNodeAdapter,
  createGrpcTransport,
  Http2SessionManager,
} from "@connectrpc/connect-node";
import { toConnectCompression } from "grpc-encoding/connect";
import { corpusReader, cycle, DESCRIPTORS, versionOf, WINDOW_BYTES } from "./inputs.js";
import { clientCache, HTTP2_OPTIONS, loadCompressor, serveHttp2 } from "./stack-parts.js";

async function count(messages) {
  let total = 0;
  for await (const _ of messages) total++;
  return total;
}

async function* asynchronously(messages) {
  yield* messages;
}

/** connect-node has an option for the window of a stream, but none for the window of a connection. */
class WideSessionManager extends Http2SessionManager {
  #session;

  async request(...args) {
    const stream = await super.request(...args);
    if (stream.session !== this.#session) stream.session.setLocalWindowSize(WINDOW_BYTES);
    this.#session = stream.session;
    return stream;
  }
}

/**
 * connect-node over the gRPC protocol, with its own gzip, and with zstd through our adapter. Like stock grpc-js, its
 * server compresses no reply.
 */
export function connectNode() {
  const types = createFileRegistry(fromBinary(FileDescriptorSetSchema, readFileSync(DESCRIPTORS)));
  const Bench = types.getService("bench.Bench");
  const corpus = corpusReader((bytes) => fromBinary(types.getMessage("bench.Payload"), bytes));
  const routes = (router) =>
    router.service(Bench, {
      echo: (request) => request,
      upload: async (requests) => ({ count: await count(requests) }),
      download: (order) => asynchronously(cycle(corpus(order.corpus), order)),
    });
  let acceptCompression;
  const clientFor = clientCache(({ address, codec }) => {
    const baseUrl = `http://${address}`;
    const transport = createGrpcTransport({
      baseUrl,
      sessionManager: new WideSessionManager(baseUrl, {}, HTTP2_OPTIONS),
      useBinaryFormat: codec === "proto",
      acceptCompression,
      sendCompression: acceptCompression[0],
      compressMinBytes: 0,
    });
    return createClient(Bench, transport);
  });
  return {
    version: versionOf("@connectrpc/connect-node"),
    corpus,
    async load(work) {
      const { compressor, options } = await loadCompressor(work.compressor);
      if (compressor) acceptCompression = [toConnectCompression(compressor, options)];
      else acceptCompression = work.compressor === "gzip" ? [compressionGzip] : [];
    },
    serve() {
      const handler = connectNodeAdapter({ routes, acceptCompression, compressMinBytes: Number.POSITIVE_INFINITY });
      return serveHttp2((server) => server.on("request", handler));
    },
    echo: (work, message) => clientFor(work).echo(message),
    upload: async (work, messages) => (await clientFor(work).upload(asynchronously(messages))).count,
    download: (work) => count(clientFor(work).download({ corpus: work.corpus, millis: work.millis, once: work.once })),
  };
}
