/** A protobuf-ts server and client, with a default compressor and one call's own. */

import assert from "node:assert/strict";
import * as grpc from "@grpc/grpc-js";
import { adaptService } from "@protobuf-ts/grpc-backend";
import { GrpcTransport } from "@protobuf-ts/grpc-transport";
import { MessageType, ScalarType } from "@protobuf-ts/runtime";
import { ServiceType } from "@protobuf-ts/runtime-rpc";
import { createEncoder, messageType, registerCompressor, useCompressor } from "grpc-encoding";
import { zstd } from "grpc-encoding/compressors/zstd";
import { clientOptions, createServer } from "grpc-encoding/grpc-js";
import { listen } from "../support/loopback.js";
import { wiretap } from "../support/wiretap.js";

// A part of what protobuf-ts generates for quakes.proto.
const ID = { no: 1, name: "id", kind: "scalar", T: ScalarType.STRING } as const;
const Query = new MessageType<{ id: string }>("usgs.Query", [ID]);
const Quake = new MessageType<{ id: string }>("usgs.Quake", [ID]);
const Quakes = new ServiceType("usgs.Quakes", [{ name: "Get", I: Query, O: Quake }]);
const [get] = Quakes.methods;
assert(get);

registerCompressor(zstd());

const server = createServer({ responseCompressors: ["zstd"] });
server.addService(...adaptService(Quakes, { get: async ({ id }: { id: string }) => ({ id }) }));
const tap = await wiretap(await listen(server));

const transport = new GrpcTransport({
  host: tap.address,
  channelCredentials: grpc.credentials.createInsecure(),
  clientOptions: clientOptions(useCompressor("zstd")),
});
const query = { id: "ci37868143".repeat(200) };

await transport.unary(get, query, {});
tap.last.request.assert({ contentType: "application/grpc", encoding: "zstd", messages: [query] });
tap.last.response.assert({ contentType: "application/grpc", encoding: "zstd", messages: [query] });

// protobuf-ts passes on only the options under `callOptions`.
await transport.unary(get, query, { callOptions: useCompressor("gzip") });
tap.last.request.assert({ contentType: "application/grpc", encoding: "gzip", messages: [query] });

const prepared = await createEncoder(messageType(Query), useCompressor("zstd")).prepare(query);
await transport.unary(get, prepared.asMessage(), {});
tap.last.request.assert({ contentType: "application/grpc", encoding: "zstd", messages: [query] });

transport.close();
tap.close();
server.forceShutdown();
console.log("protobuf-ts: every call was encoded as asked");
