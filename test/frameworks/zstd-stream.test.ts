import "reflect-metadata";
import { Readable } from "node:stream";
import { Controller, Module } from "@nestjs/common";
import { NestFactory } from "@nestjs/core";
import { ClientProxyFactory, GrpcStreamMethod, Transport } from "@nestjs/microservices";
import { useCompressor } from "grpc-encoding";
import { zstdStream } from "grpc-encoding/compressors/zstd-stream";
import { attachEncoding, clientOptions } from "grpc-encoding/grpc-js";
import { createClientFactory, createServer } from "grpc-encoding/nice-grpc";
import { createChannel } from "nice-grpc";
import { from, lastValueFrom, toArray } from "rxjs";
import { expect, onTestFinished, test } from "vitest";
import { freePort } from "../../examples/support/loopback.js";
import { libzstdReader } from "../compressors/zstd-stream/libzstd.js";
import { note, wiretap } from "../support/bare.js";
import { definition, Echo, registryWith, TEXT } from "../support/echo.js";

const registry = registryWith(zstdStream());
const NOTES = [1, 2, 3].map((number) => ({ text: `${TEXT}${number}` }));

function expectHistory({ request, response }): void {
  for (const { headers, frames } of [request, response]) {
    const read = libzstdReader();
    expect(headers["grpc-encoding"]).toBe("zstd-stream");
    expect(frames.map(({ payload }) => read(payload))).toEqual(NOTES.map(({ text }) => note(text)));
    expect(frames.map(({ payload }) => payload.length < 25)).toEqual([false, true, true]);
  }
}

test("a stream between nice-grpc peers has a history both ways", async () => {
  const server = createServer({ registry });
  server.add({ Sync: Echo.service.Sync }, { Sync: (requests) => requests });
  onTestFinished(() => server.forceShutdown());
  const { address, calls } = await wiretap(`127.0.0.1:${await server.listen("127.0.0.1:0")}`);
  const channel = createChannel(address);
  onTestFinished(() => channel.close());

  const client = createClientFactory({ registry }).create(Echo.service, channel);
  const replies = client.Sync(Readable.from(NOTES), useCompressor("zstd-stream"));
  expect(await Readable.from(replies).toArray()).toEqual(NOTES);
  expectHistory(calls[0]);
});

test("a stream between NestJS peers has a history both ways", async () => {
  class EchoController {
    sync(notes) {
      return notes;
    }
  }
  class EchoModule {}
  const { prototype } = EchoController;
  const method = Object.getOwnPropertyDescriptor(prototype, "sync");
  GrpcStreamMethod("Echo", "Sync")(prototype, "sync", method);
  Object.defineProperty(prototype, "sync", method);
  Controller()(EchoController);
  Module({ controllers: [EchoController] })(EchoModule);

  const url = `127.0.0.1:${await freePort()}`;
  const service = { package: "test", packageDefinition: definition };
  const app = await NestFactory.createMicroservice(EchoModule, {
    transport: Transport.GRPC,
    logger: false,
    options: { ...service, url, onLoadPackageDefinition: (_, server) => attachEncoding(server, { registry }) },
  });
  await app.listen();
  onTestFinished(() => app.close());
  const { address, calls } = await wiretap(url);
  const channelOptions = clientOptions({ registry, ...useCompressor("zstd-stream") });
  const client = ClientProxyFactory.create({
    transport: Transport.GRPC,
    options: { ...service, url: address, channelOptions },
  });
  onTestFinished(() => client.close());

  expect(await lastValueFrom(client.getService("Echo").sync(from(NOTES)).pipe(toArray()))).toEqual(NOTES);
  expectHistory(calls[0]);
});
