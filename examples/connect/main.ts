/** A connect-node server and client that gain zstd, and a compressor for each call. */

import { once } from "node:events";
import { createServer } from "node:http2";
import { createClient } from "@connectrpc/connect";
import { connectNodeAdapter, createGrpcTransport } from "@connectrpc/connect-node";
import { registerCompressor, useCompressor } from "grpc-encoding";
import { gzip } from "grpc-encoding/compressors/gzip";
import { zstd } from "grpc-encoding/compressors/zstd";
import { contextWith, createTransport, toConnectCompression } from "grpc-encoding/connect";
import { Quakes } from "../generated/es/quakes_pb.js";
import { batchOf } from "../support/batches.js";
import { portOf } from "../support/loopback.js";
import { wiretap } from "../support/wiretap.js";

const server = createServer(
  connectNodeAdapter({
    routes: (router) => router.service(Quakes, { echo: (batch) => batch }),
    acceptCompression: [toConnectCompression(zstd(), { level: 5 }), toConnectCompression(gzip())],
    readMaxBytes: 4 * 1024 * 1024,
  }),
);
await once(server.listen(0, "127.0.0.1"), "listening");
const tap = await wiretap(portOf(server));

registerCompressor(zstd());
const transport = createTransport(createGrpcTransport, { baseUrl: `http://${tap.address}` }, useCompressor("zstd"));
const quakes = createClient(Quakes, transport);
const batch = batchOf(20);

// The transport's default compressor.
await quakes.echo(batch);
tap.last.request.assert({ contentType: "application/grpc+proto", encoding: "zstd", messages: [batch] });
tap.last.response.assert({ contentType: "application/grpc+proto", encoding: "zstd", messages: [batch] });

// One call's own.
await quakes.echo(batch, { contextValues: contextWith(useCompressor("gzip", { level: 1 })) });
tap.last.request.assert({ contentType: "application/grpc+proto", encoding: "gzip", messages: [batch] });
tap.last.response.assert({ contentType: "application/grpc+proto", encoding: "gzip", messages: [batch] });

tap.close();
server.close();
console.log("connect-node: every call was compressed as asked");
