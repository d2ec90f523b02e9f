/** How real servers answer an encoding that they lack. The client's rule for a refusal rests on these answers. */

import { status } from "@grpc/grpc-js";
import { expect, test } from "vitest";
import { compress } from "zstd-napi";
import { bareCall, frame, note } from "../support/bare.js";
import { TEXT } from "../support/echo.js";
import { newCCore, oldCCore } from "./peers/c-core.js";
import { connectNode } from "./peers/connect-node.js";
import { go } from "./peers/go.js";
import { java } from "./peers/java.js";
import { Journal } from "./peers/journal.js";
import { nginx } from "./peers/nginx.js";
import { stock } from "./peers/stock.js";

const { OK, UNIMPLEMENTED, INTERNAL } = status;

const NAMED = { "grpc-encoding": "zstd" };
const PLAIN = frame(0, note(TEXT));
const COMPRESSED = frame(1, compress(note(TEXT)));

test.each([
  ["grpc-go", go, UNIMPLEMENTED, 'grpc: Decompressor is not installed for grpc-encoding "zstd"'],
  ["grpc-java", java, UNIMPLEMENTED, "Can't find decompressor for zstd"],
  ["C core 1.83", newCCore, INTERNAL, "Error parsing 'grpc-encoding' metadata"],
  ["stock grpc-js", stock, UNIMPLEMENTED, 'Received message compressed with unsupported encoding "zstd"'],
  [
    "connect-node",
    connectNode,
    UNIMPLEMENTED,
    'unknown compression "zstd": supported encodings are gzip,br',
    "gzip,br",
  ],
])("%s refuses zstd before its handler runs, and nginx passes that on", async (_, server, code, details, list) => {
  const journal = new Journal();
  const address = await server.serve({ journal: journal.file, ...(server === go && { disabled: ["zstd"] }) });
  for (const target of [address, await nginx(address)]) {
    const refusal = await bareCall(target, NAMED, COMPRESSED);
    expect(refusal).toMatchObject({ code, details, frames: [] });
    expect((refusal.trailers ?? refusal.headers)["grpc-accept-encoding"]).toBe(list);
  }
  expect(journal.starts).toBe(0);
  // Stock grpc-js refuses a compressed message, where the others refuse the header.
  expect((await bareCall(address, NAMED, PLAIN)).code).toBe(server === stock ? OK : code);
});

test("C core 1.51 refuses nothing, and gives a compressed request to its handler as the message", async () => {
  const journal = new Journal();
  const address = await oldCCore.serve({ journal: journal.file });
  const { code, headers } = await bareCall(address, NAMED, frame(1, note("not zstd")));
  expect([code, headers["grpc-accept-encoding"]]).toEqual([OK, "identity, deflate, gzip"]);
  expect(journal.texts).toEqual(["not zstd"]);
});
