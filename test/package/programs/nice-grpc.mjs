/** Prints whether a request through nice-grpc was compressed, and the length of its echo. */

import { useCompressor } from "grpc-encoding";
import { wasCompressed } from "grpc-encoding/grpc-js";
import { createClientFactory, createServer } from "grpc-encoding/nice-grpc";
import { createChannel } from "nice-grpc";

const serialize = ({ text }) => Buffer.from(text);
const deserialize = (bytes) => ({ text: Buffer.from(bytes).toString() });
const Notes = {
  echo: {
    path: "/test.Notes/Echo",
    requestStream: false,
    responseStream: false,
    requestSerialize: serialize,
    requestDeserialize: deserialize,
    responseSerialize: serialize,
    responseDeserialize: deserialize,
    options: {},
  },
};

let compressed;
const server = createServer();
server.add(Notes, {
  async echo(note) {
    compressed = wasCompressed(note);
    return note;
  },
});
const channel = createChannel(`127.0.0.1:${await server.listen("127.0.0.1:0")}`);
const client = createClientFactory(useCompressor("gzip")).create(Notes, channel);
const { text } = await client.echo({ text: "a".repeat(300_000) });
console.log(compressed, text.length);
channel.close();
server.forceShutdown();
