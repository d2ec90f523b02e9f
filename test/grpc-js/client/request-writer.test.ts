import { once } from "node:events";
import { Readable } from "node:stream";
import { pipeline } from "node:stream/promises";
import { setTimeout as sleep } from "node:timers/promises";
import * as grpc from "@grpc/grpc-js";
import { useCompressor } from "grpc-encoding";
import { expect, onTestFinished, test, vi } from "vitest";
import { freePort } from "../../../examples/support/loopback.js";
import { connect, connectStock, Echo, echoHandlers, serveStock, TEXT } from "../../support/echo.js";

const GZIP = { "grpc.default_compression_algorithm": grpc.compressionAlgorithms.gzip };

test.each([
  ["20 MB that shrink to little", GZIP, 400],
  ["6 MB under a larger retry buffer", { "grpc.per_rpc_retry_buffer_size": 8_000_000 }, 120],
])("pipeline() of %s into a refused upload settles, as on stock grpc-js", async (_, base, count) => {
  const address = await serveStock({ upload: (_, reply) => reply({ code: grpc.status.UNAUTHENTICATED }) });
  for (const client of [connectStock(address, base), connect(address, {}, base)]) {
    const done = vi.fn();
    const call = client.upload(done);
    await once(call, "status");
    await pipeline(Readable.from(Array(count).fill({ text: TEXT.repeat(68) })), call);
    expect(done).toHaveBeenCalledExactlyOnceWith(expect.objectContaining({ code: grpc.status.UNAUTHENTICATED }));
  }
});

/** Ends a gzip upload to a port where nothing listens yet. */
async function uploadToNobody() {
  const address = `127.0.0.1:${await freePort()}`;
  const client = connect(address, useCompressor("gzip"), {
    "grpc.initial_reconnect_backoff_ms": 50,
    "grpc.max_reconnect_backoff_ms": 50,
  });
  const done = vi.fn();
  const call = client.upload(new grpc.Metadata({ waitForReady: true }), done);
  await new Promise((resolve) => call.write({ text: TEXT }, resolve));
  call.end();
  return { address, client, call, done };
}

test("a compressed upload finishes when it has a stream, however long that takes", async () => {
  const { address, client, call, done } = await uploadToNobody();
  call.on("finish", () => client.close());
  await sleep(1200);
  expect(call.writableFinished).toBe(false);
  const server = new grpc.Server();
  onTestFinished(() => server.forceShutdown());
  server.addService(Echo.service, echoHandlers);
  server.bindAsync(address, grpc.ServerCredentials.createInsecure(), () => {});
  await once(call, "status");
  expect(done).toHaveBeenCalledWith(null, { text: TEXT, count: 1 });
});

test("a compressed upload that never gets a stream finishes when it ends", async () => {
  const { call } = await uploadToNobody();
  call.cancel();
  await once(call, "finish");
  expect(call.writableFinished).toBe(true);
});
