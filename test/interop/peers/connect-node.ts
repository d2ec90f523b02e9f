import { once } from "node:events";
import { createServer } from "node:http2";
import { dirname } from "node:path";
import { createFileRegistry, fromBinary } from "@bufbuild/protobuf";
import { FileDescriptorSetSchema } from "@bufbuild/protobuf/wkt";
import { connectNodeAdapter } from "@connectrpc/connect-node";
import { onTestFinished } from "vitest";
import { portOf } from "../../../examples/support/loopback.js";
import { buf } from "../../codecs/fixtures.js";
import { ECHO_PROTO } from "../../support/echo.js";
import { recorderFor } from "./node/echo-handlers.js";
import type { Server } from "./peer.js";

const descriptors = buf("build", dirname(ECHO_PROTO), "--as-file-descriptor-set", "-o", "-");
const Echo = createFileRegistry(fromBinary(FileDescriptorSetSchema, descriptors)).getService("test.Echo");

/** connect-node with the gzip and br that it has by default, in this process. */
export const connectNode: Server = {
  async serve({ journal } = {}) {
    const server = createServer(connectNodeAdapter({ routes: (router) => router.service(Echo, handlers(journal)) }));
    onTestFinished(() => void server.close());
    await once(server.listen(0, "127.0.0.1"), "listening");
    return `127.0.0.1:${portOf(server)}`;
  },
};

function handlers(journal?: string) {
  const record = recorderFor(journal);
  async function* receive(requests) {
    record.start();
    for await (const request of requests) {
      record.note(request);
      yield request;
    }
  }
  return {
    async unary(request) {
      for await (const note of receive([request])) return note;
    },
    async upload(requests) {
      const texts = [];
      for await (const { text } of receive(requests)) texts.push(text);
      return { text: texts.join(""), count: texts.length };
    },
    async *download(request) {
      for await (const note of receive([request])) {
        for (let count = 0; count < note.count; count++) yield { ...note, count };
      }
    },
    sync: receive,
  };
}
