/** A stub for google-protobuf's classes, with a plain request and a prepared one. */

import * as grpc from "@grpc/grpc-js";
import wrappers from "google-protobuf/google/protobuf/wrappers_pb.js";
import { createEncoder, messageType, registerCompressor, useCompressor } from "grpc-encoding";
import { zstd } from "grpc-encoding/compressors/zstd";
import { clientOptions } from "grpc-encoding/grpc-js";
import { replyOf } from "../support/loopback.js";
import { sink } from "../support/sink.js";

const { StringValue } = wrappers;

// Like those that grpc-tools generates, these serializers take nothing but an instance of the class.
const serialize = (message: wrappers.StringValue): Buffer => Buffer.from(message.serializeBinary());
const deserialize = (bytes: Buffer): wrappers.StringValue => StringValue.deserializeBinary(new Uint8Array(bytes));

registerCompressor(zstd());
const server = await sink();
const client = new grpc.Client(server.address, grpc.credentials.createInsecure(), clientOptions(useCompressor("zstd")));
const add = (note: wrappers.StringValue): Promise<unknown> =>
  replyOf((done) => client.makeUnaryRequest("/demo.Notes/Add", serialize, deserialize, note, done));

const plain = new StringValue().setValue("plain ".repeat(500));
await add(plain);
server.assertZstd("/demo.Notes/Add", plain.getValue());

const note = new StringValue().setValue("prepared ".repeat(500));
const prepared = await createEncoder(messageType(StringValue), useCompressor("zstd")).prepare(note);
await add(prepared.asMessage());
server.assertZstd("/demo.Notes/Add", note.getValue());

client.close();
server.close();
console.log("google-protobuf: both requests were compressed");
