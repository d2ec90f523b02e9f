/** The types that ts-proto generates for NestJS, served by `loadProto`. Their `Struct`s and times are plain values. */

import assert from "node:assert/strict";
import { fileURLToPath } from "node:url";
import { fromBinary, fromJsonString, toJson } from "@bufbuild/protobuf";
import * as grpc from "@grpc/grpc-js";
import { Controller, Module } from "@nestjs/common";
import { NestFactory } from "@nestjs/core";
import { ClientProxyFactory, type MicroserviceOptions, Transport } from "@nestjs/microservices";
import { callContentSubtype, forceCodec, Registry } from "grpc-encoding";
import { protoJson } from "grpc-encoding/codecs/json";
import { loadProto } from "grpc-encoding/codecs/proto";
import { raw } from "grpc-encoding/codecs/raw";
import { attachEncoding, clientOptions } from "grpc-encoding/grpc-js";
import protobuf from "protobufjs";
import { lastValueFrom } from "rxjs";
import { NoteSchema } from "../generated/es/notes_pb.js";
import {
  type Note,
  type NotesClient,
  type NotesController,
  NotesControllerMethods,
} from "../generated/nestjs/notes.js";
import { freePort, replyOf } from "../support/loopback.js";

const note: Note = { labels: { colour: "red", fields: [1, null] }, body: "Hello", writtenAt: new Date(1500) };

@Controller()
@NotesControllerMethods()
class Notebook implements NotesController {
  save(received: Note): Note {
    assert.deepEqual(received, note);
    return received;
  }
}

@Module({ controllers: [Notebook] })
class NotesModule {}

async function saveNotes(): Promise<void> {
  const protoPath = fileURLToPath(new URL("notes.proto", import.meta.url));
  const packageDefinition = loadProto(protoPath, { structs: Object, timestamps: Date });
  const registry = new Registry();
  registry.registerCodec(protoJson(packageDefinition));
  const options = { url: `127.0.0.1:${await freePort()}`, package: "notes", packageDefinition };

  const app = await NestFactory.createMicroservice<MicroserviceOptions>(NotesModule, {
    transport: Transport.GRPC,
    logger: ["error"],
    options: { ...options, onLoadPackageDefinition: (_, server) => attachEncoding(server, { registry }) },
  });
  await app.listen();

  for (const subtype of ["proto", "json"]) {
    const channelOptions = clientOptions({ registry, ...(subtype === "json" && callContentSubtype(subtype)) });
    const client = ClientProxyFactory.create({ transport: Transport.GRPC, options: { ...options, channelOptions } });
    assert.deepEqual(await lastValueFrom(client.getService<NotesClient>("Notes").save(note)), note);
    client.close();
  }
  await checkWire(options.url, packageDefinition);
  await app.close();
}

/** Reads the server's replies with protobuf-es. */
async function checkWire(url: string, definition: ReturnType<typeof loadProto>): Promise<void> {
  const type = definition["notes.Note"];
  assert(type && "toBinary" in type && typeof type.toBinary === "function");
  const same = (bytes: Buffer): Buffer => bytes;
  for (const [name, request] of [
    ["proto", type.toBinary(note)],
    ["json", Buffer.from(JSON.stringify(note))],
  ] as const) {
    const client = new grpc.Client(url, grpc.credentials.createInsecure(), clientOptions(forceCodec(raw(name))));
    const reply = await replyOf<Buffer>((done) =>
      client.makeUnaryRequest("/notes.Notes/Save", same, same, request, done),
    );
    const read = name === "json" ? fromJsonString(NoteSchema, reply.toString()) : fromBinary(NoteSchema, reply);
    assert.deepEqual(toJson(NoteSchema, read), JSON.parse(JSON.stringify(note)));
    client.close();
  }
}

// The generated code registers its conversions with the protobufjs that it finds. Here that is the one of `loadProto`.
await saveNotes();
// In most projects it is proto-loader's, and `loadProto` sees none of them.
for (const name of ["Struct", "Timestamp"]) delete protobuf.wrappers[`.google.protobuf.${name}`];
await saveNotes();
