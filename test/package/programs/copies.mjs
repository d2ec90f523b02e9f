/** Runs the case that its argument names, and prints the outcome as JSON. */

import { once } from "node:events";
import { createServer } from "node:http2";
import { promisify } from "node:util";
import { gunzipSync } from "node:zlib";
import grpc from "@grpc/grpc-js";
import * as ours from "grpc-encoding";
import * as ourAdapter from "grpc-encoding/grpc-js";
import oldGrpc from "old-grpc";
import * as other from "other-encoding";
import * as otherAdapter from "other-encoding/grpc-js";
import otherGrpc from "other-grpc";

const PATH = "/test.Notes/Echo";
const GZIP = ours.useCompressor("gzip");
const note = { text: "a".repeat(300_000) };
// As protobufjs does, this writes an object that it does not know as an empty message.
const serialize = ({ text = "" }) => Buffer.from(text);
const deserialize = (bytes) => ({ text: bytes.toString() });

function call(library, port, options, ...args) {
  const client = new library.Client(`127.0.0.1:${port}`, library.credentials.createInsecure(), options);
  return promisify(client.makeUnaryRequest).call(client, PATH, serialize, deserialize, ...args);
}

/** Makes a call to a bare HTTP/2 server, and tells what that received. */
async function onTheWire(library, options, ...args) {
  const frames = [];
  const server = createServer().on("stream", async (stream) => {
    const body = Buffer.concat(await stream.toArray().catch(() => []));
    if (body.length === 0) return;
    const compressed = body[0] === 1;
    frames.push({ compressed, bytes: (compressed ? gunzipSync(body.subarray(5)) : body.subarray(5)).length });
    stream.respond({ "content-type": "application/grpc" }, { waitForTrailers: true });
    stream.on("wantTrailers", () => stream.sendTrailers({ "grpc-status": "0" })).end(Buffer.alloc(5));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  return call(library, server.address().port, options, ...args).then(
    () => ({ frames }),
    ({ code, message }) => ({ frames, error: { code, message } }),
  );
}

function thrownBy(action) {
  try {
    action();
  } catch (error) {
    return error.message;
  }
}

const CASES = {
  sideBySide: () =>
    Promise.all([ourAdapter, otherAdapter].map((copy) => onTheWire(grpc, copy.clientOptions(GZIP), note))),
  async foreignPrepared() {
    const prepared = await other.createEncoder({ toBinary: serialize, fromBinary: deserialize }, GZIP).prepare(note);
    return onTheWire(grpc, ourAdapter.clientOptions(GZIP), prepared);
  },
  foreignUncompressed: () => onTheWire(grpc, ourAdapter.clientOptions(GZIP), other.uncompressed(note)),
  foreignMetadataWith: () => onTheWire(grpc, ourAdapter.clientOptions(), note, otherAdapter.metadataWith(GZIP)),
  async attachBoth() {
    const server = ourAdapter.createServer();
    const thrown = thrownBy(() => otherAdapter.attachEncoding(server));
    server.register(PATH, ({ request }, reply) => reply(null, request), serialize, deserialize, "unary");
    const port = await promisify(server.bindAsync).call(server, "127.0.0.1:0", grpc.ServerCredentials.createInsecure());
    return { thrown, echoed: (await call(grpc, port, ourAdapter.clientOptions(GZIP), note)).text.length };
  },
  otherGrpcClient: () => onTheWire(otherGrpc, ourAdapter.clientOptions(GZIP), note),
  otherGrpcMetadataWith: () => onTheWire(otherGrpc, ourAdapter.clientOptions(), note, ourAdapter.metadataWith(GZIP)),
  oldGrpcServer: () => ({ thrown: thrownBy(() => ourAdapter.attachEncoding(new oldGrpc.Server())) }),
};

console.log(JSON.stringify(await CASES[process.argv[2]]()));
process.exit();
