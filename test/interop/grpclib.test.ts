/** grpclib neither has a compressor nor refuses one: a request with flag 1 fails as a handler's own error does. */

import { once } from "node:events";
import { expect, test } from "vitest";
import { moveClock } from "../support/clock.js";
import { connect, sync, TEXT, unary } from "../support/echo.js";
import { cached, freeAddress, INSTALL, prepare, source, start } from "./peers/programs.js";

const python = cached("conda/bin/python");
const MESSAGE = { text: TEXT };

prepare(INSTALL, [python, "-c", "import grpclib"]);

async function negotiating() {
  const address = await freeAddress();
  await start(address, [python, "-B", source("grpclib-echo.py"), address]);
  return connect(address, { requestCompressors: ["zstd", "gzip"] });
}

test("after one single request, no call to grpclib fails, however much later", async () => {
  const client = await negotiating();
  for (let i = 0; i < 4; i++, moveClock(3600)) {
    expect(await unary(client, MESSAGE)).toEqual(MESSAGE);
    expect(await sync(client, [MESSAGE, MESSAGE])).toEqual([MESSAGE, MESSAGE]);
  }
});

test("a stream that waits for grpclib's headers gets them, and then compresses nothing", async () => {
  const call = (await negotiating()).sync();
  await once(call, "metadata");
  expect(await call.end(MESSAGE).toArray()).toEqual([MESSAGE]);
});
