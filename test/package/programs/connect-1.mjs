/** Prints the encoding and the length of a message that Connect 1 sent and echoed. */

import { once } from "node:events";
import { createServer } from "node:http2";
import { MethodKind, StringValue } from "@bufbuild/protobuf";
import { createPromiseClient } from "@connectrpc/connect";
import { connectNodeAdapter, createGrpcTransport } from "@connectrpc/connect-node";
import { zstd } from "grpc-encoding/compressors/zstd";
import { toConnectCompression } from "grpc-encoding/connect";

const Notes = {
  typeName: "test.Notes",
  methods: { echo: { name: "Echo", I: StringValue, O: StringValue, kind: MethodKind.Unary } },
};
const sendCompression = toConnectCompression(zstd());
const acceptCompression = [sendCompression];

let encoding;
function echo(note, { requestHeader }) {
  encoding = requestHeader.get("grpc-encoding");
  return note;
}
const server = createServer(
  connectNodeAdapter({ routes: (router) => router.service(Notes, { echo }), acceptCompression }),
);
await once(server.listen(0, "127.0.0.1"), "listening");

const baseUrl = `http://127.0.0.1:${server.address().port}`;
const transport = createGrpcTransport({ baseUrl, httpVersion: "2", sendCompression, acceptCompression });
const { value } = await createPromiseClient(Notes, transport).echo({ value: "a".repeat(300_000) });
console.log(encoding, value.length);
process.exit();
