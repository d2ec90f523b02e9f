/** Three servers go from stock grpc-js to this package and back, one at a time, under steady load of all four call kinds. */

import { subscribe, unsubscribe } from "node:diagnostics_channel";
import { promisify } from "node:util";
import * as grpc from "@grpc/grpc-js";
import { createServer } from "grpc-encoding/grpc-js";
import { expect, onTestFinished, test, vi } from "vitest";
import { connect, download, Echo, sync, TEXT, unary, upload } from "../support/echo.js";
import { registry } from "./endpoints.js";
import { Journal } from "./peers/journal.js";
import { nginx } from "./peers/nginx.js";
import { echoHandlers } from "./peers/node/echo-handlers.js";
import { freeAddress } from "./peers/programs.js";

const ROUND_ROBIN = {
  "grpc.service_config": JSON.stringify({ loadBalancingConfig: [{ round_robin: {} }] }),
  "grpc.initial_reconnect_backoff_ms": 20,
  "grpc.max_reconnect_backoff_ms": 20,
};

const KINDS = {
  unary: async (client, [first]) => expect(await unary(client, first)).toEqual(first),
  download: async (client, [first]) => expect(await download(client, { ...first, count: 2 })).toHaveLength(2),
  upload: async (client, notes) => expect((await upload(client, notes)).count).toBe(notes.length),
  sync: async (client, notes) => expect(await sync(client, notes)).toEqual(notes),
};

/** An address whose server can be replaced. `replace` resolves to the new server's unary handler, as a spy. */
async function slot(journal) {
  const address = await freeAddress();
  let server: grpc.Server | undefined;
  onTestFinished(() => server?.forceShutdown());
  const replace = async (next: grpc.Server) => {
    if (server) await promisify(server.tryShutdown).call(server);
    server = next;
    const handlers = echoHandlers(journal.file);
    const served = vi.fn(handlers.unary);
    server.addService(Echo.service, { ...handlers, unary: served });
    await promisify(server.bindAsync).call(server, address, grpc.ServerCredentials.createInsecure());
    return served;
  };
  await replace(new grpc.Server());
  return { address, replace };
}

function negotiatedEncodings() {
  const encodings = [];
  const record = ({ encoding }) => encodings.push(encoding);
  subscribe("grpc-encoding:negotiation", record);
  onTestFinished(() => unsubscribe("grpc-encoding:negotiation", record));
  return encodings;
}

test.each([
  ["round_robin", async (addresses) => `ipv4:${addresses.join()}`],
  ["nginx", nginx],
])("behind %s, no call fails because of an encoding, and no message is handled twice", async (_, balance) => {
  const journal = new Journal();
  const slots = [await slot(journal), await slot(journal), await slot(journal)];
  const target = await balance(slots.map(({ address }) => address));
  const client = connect(target, { registry, requestCompressors: ["zstd-stream", "zstd", "gzip"] }, ROUND_ROBIN);
  const encodings = negotiatedEncodings();

  let [sent, succeeded, isRunning] = [0, 0, true];
  const failures = [];
  const load = Object.values(KINDS).map(async (call) => {
    while (isRunning && sent < 100_000) {
      // The first message of a stream is too short to shrink.
      const notes = [{ text: `#${sent++}` }, { text: `#${sent++} ${TEXT}` }];
      await call(client, sent % 8 ? notes : notes.reverse()).then(
        () => succeeded++,
        (error) => failures.push(error),
      );
    }
  });

  for (const [make, best] of [
    [() => createServer({ registry }), "zstd-stream"],
    [() => new grpc.Server(), "gzip"],
  ] as const) {
    for (const { replace } of slots) {
      const served = await replace(make());
      await vi.waitFor(() => expect(served.mock.calls.length).toBeGreaterThan(15), 30_000);
    }
    expect(encodings.at(-1)).toBe(best);
  }
  isRunning = false;
  await Promise.all(load);

  // A server that shuts down may turn a call away, whatever its encoding.
  expect(failures.filter(({ code }) => code !== grpc.status.UNAVAILABLE)).toEqual([]);
  expect(failures.length).toBeLessThan(succeeded / 10);
  expect(new Set(journal.texts).size).toBe(journal.texts.length);
});
