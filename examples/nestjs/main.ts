/** A NestJS microservice and its client, with compressors, subtypes, per-call options and prepared messages. */

import "reflect-metadata";
import * as grpc from "@grpc/grpc-js";
import { Controller, Module } from "@nestjs/common";
import { NestFactory } from "@nestjs/core";
import {
  ClientProxyFactory,
  GrpcMethod,
  GrpcStreamMethod,
  type MicroserviceOptions,
  Transport,
} from "@nestjs/microservices";
import {
  callContentSubtype,
  createEncoder,
  messageType,
  type PreparedMsg,
  registerCodec,
  registerCompressor,
  useCompressor,
} from "grpc-encoding";
import { protoJson } from "grpc-encoding/codecs/json";
import { loadProto } from "grpc-encoding/codecs/proto";
import { zstd } from "grpc-encoding/compressors/zstd";
import { attachEncoding, clientOptions, encoderOf, metadataWith, setSendCompressor } from "grpc-encoding/grpc-js";
import { from, lastValueFrom, type Observable, of } from "rxjs";
import { QUAKES_PROTO } from "../quakes/records.js";
import { batchOf, type PlainQuake } from "../support/batches.js";
import { freePort } from "../support/loopback.js";
import { wiretap } from "../support/wiretap.js";

interface Batch {
  quakes: PlainQuake[];
}

interface Query {
  count: number;
}

interface QuakesService {
  echo(batch: Batch, metadata?: grpc.Metadata, options?: grpc.CallOptions): Observable<Batch>;
  download(query: Query, metadata?: grpc.Metadata): Observable<Batch>;
  sync(batches: Observable<Batch | PreparedMsg<Batch>>, metadata?: grpc.Metadata): Observable<Batch>;
}

const packageDefinition = loadProto(QUAKES_PROTO);
registerCodec(protoJson(packageDefinition));
registerCompressor(zstd());

@Controller()
class QuakesController {
  @GrpcMethod("Quakes")
  echo(batch: Batch): Batch {
    return batch;
  }

  @GrpcMethod("Quakes")
  download(query: Query, _: grpc.Metadata, call: grpc.ServerWritableStream<Query, Batch>): Observable<unknown> {
    setSendCompressor(call, "gzip", { level: 1 });
    return from(encoderOf(call).prepareAll([batchOf(query.count), batchOf(query.count)]));
  }

  @GrpcStreamMethod("Quakes")
  sync(batches: Observable<Batch>): Observable<Batch> {
    return batches;
  }
}

@Module({ controllers: [QuakesController] })
class QuakesModule {}

const port = await freePort();
const app = await NestFactory.createMicroservice<MicroserviceOptions>(QuakesModule, {
  transport: Transport.GRPC,
  logger: ["error"],
  options: {
    url: `127.0.0.1:${port}`,
    package: "usgs",
    packageDefinition,
    onLoadPackageDefinition: (_, server) => attachEncoding(server, { responseCompressors: ["zstd"] }),
  },
});
await app.listen();

const tap = await wiretap(port);
const client = ClientProxyFactory.create({
  transport: Transport.GRPC,
  options: {
    url: tap.address,
    package: "usgs",
    packageDefinition,
    channelOptions: clientOptions({ requestCompressors: ["zstd", "gzip"] }),
  },
});
const quakes = client.getService<QuakesService>("Quakes");
const batch = batchOf(20);

// The client's best compressor, once its first call has shown that the server has it, and the server's preference.
for (let round = 0; round < 2; round++) await lastValueFrom(quakes.echo(batch));
tap.last.request.assert({ contentType: "application/grpc", encoding: "zstd", messages: [batch] });
tap.last.response.assert({ contentType: "application/grpc", encoding: "zstd", messages: [batch] });

// Nest passes call options on when the request is a single message.
const prepared = await createEncoder(messageType<Batch>(packageDefinition["usgs.Batch"])).prepare(batch);
const jsonAndGzip = { ...callContentSubtype("json"), ...useCompressor("gzip", { level: 1 }) };
await lastValueFrom(quakes.echo(prepared.asMessage(), new grpc.Metadata(), jsonAndGzip));
tap.last.request.assert({ contentType: "application/grpc+json", encoding: "gzip", messages: [batch] });
tap.last.response.assert({ contentType: "application/grpc+json", encoding: "zstd", messages: [batch] });

// It drops them for a stream of requests, so there they ride on the metadata.
await lastValueFrom(quakes.sync(of(batch, prepared), metadataWith(jsonAndGzip)));
tap.last.request.assert({ contentType: "application/grpc+json", encoding: "gzip", messages: [batch, batch] });
tap.last.response.assert({ contentType: "application/grpc+json", encoding: "zstd", messages: [batch, batch] });

// The handler's own choice, and its prepared replies.
await lastValueFrom(quakes.download({ count: 20 }));
tap.last.response.assert({ contentType: "application/grpc", encoding: "gzip", messages: [batch, batch] });

client.close();
tap.close();
await app.close();
await import("./ts-proto.js");
console.log("NestJS: every call was encoded as asked");
