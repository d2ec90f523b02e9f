/** Three servers behind round_robin, under load of all four call kinds, while their dictionaries change. */

import * as grpc from "@grpc/grpc-js";
import { useCompressor } from "grpc-encoding";
import { setSendCompressor } from "grpc-encoding/grpc-js";
import { expect, test, vi } from "vitest";
import { dictionary, NOTES, peer } from "../support/dictionaries.js";
import { connect, download, echoHandlers, serve, sync, unary, upload } from "../support/echo.js";

const [OLD, NEW] = [40_001, 40_002];
const KEY = { category: "quakes" };
const ROUND_ROBIN = { "grpc.service_config": JSON.stringify({ loadBalancingConfig: [{ round_robin: {} }] }) };
const [A, B] = NOTES;

const KINDS = {
  unary: async (client, tag) => expect(await unary(client, A, {}, tag)).toEqual(A),
  download: async (client, tag) => expect(await download(client, { ...A, count: 3 }, {}, tag)).toHaveLength(3),
  upload: async (client, tag) => expect((await upload(client, [A, B], {}, tag)).text).toBe(A.text + B.text),
  sync: async (client, tag) => expect(await sync(client, [A, B], {}, tag)).toEqual([A, B]),
};

async function fleet(serverPeers, clientPeer) {
  const runs = [];
  const addresses = await Promise.all(
    serverPeers.map(({ registry }, server) => {
      const counted = Object.entries(echoHandlers).map(([name, handler]) => [
        name,
        (call, reply) => {
          runs.push({ server, call: call.metadata.get("call")[0] });
          setSendCompressor(call, "zstd-dict", KEY);
          handler(call, reply);
        },
      ]);
      return serve(Object.fromEntries(counted), { registry });
    }),
  );
  const encoding = { registry: clientPeer.registry, ...useCompressor("zstd-dict", KEY) };
  let calls = 0;
  const make = (client, kind) => {
    const metadata = new grpc.Metadata();
    metadata.set("call", `${calls++}`);
    return KINDS[kind](client, metadata);
  };
  return {
    runs,
    make,
    callsMade: () => calls,
    newClient: () => connect(`ipv4:${addresses.join()}`, encoding, ROUND_ROBIN),
  };
}

test("add, activate and retire, one peer at a time, fail no call", async () => {
  const peers = Array.from({ length: 4 }, () => peer([[OLD, KEY]]));
  const { runs, make, callsMade, newClient } = await fleet(peers.slice(0, 3), peers[3]);
  const client = newClient();
  let running = true;
  const load = Promise.all(
    Object.keys(KINDS).map(async (kind) => {
      while (running) await make(client, kind);
    }),
  );
  const moreCalls = () => {
    const target = runs.length + 24;
    return Promise.race([load, vi.waitFor(() => expect(runs.length).toBeGreaterThan(target), 10_000)]);
  };
  const steps = [
    (store) => store.add(dictionary(NEW), { ...KEY, active: false }),
    (store) => store.activate(NEW),
    (store) => store.retire(OLD),
  ];
  for (const step of steps) {
    for (const index of [0, 3, 1, 2]) {
      await moreCalls();
      step(peers[index].store);
    }
  }
  await moreCalls();
  running = false;
  await load;
  expect(runs).toHaveLength(callsMade());
  for (const { store } of peers) {
    await vi.waitFor(() => expect(store.list()).toMatchObject([{ id: NEW, openCalls: 0 }]), 10_000);
    expect(store.list()[0].calls).toBeGreaterThan(0);
  }
});

test.each(Object.keys(KINDS))("with one server lacking the dictionary, no %s call runs twice", async (kind) => {
  const servers = [peer([[NEW, KEY]]), peer([[NEW, KEY]]), peer()];
  const { runs, make, callsMade, newClient } = await fleet(servers, peer([[NEW, KEY]]));
  const client = newClient();
  const failures = [];
  while (runs.filter(({ server }) => server === 2).length < 3) await make(client, kind).catch((e) => failures.push(e));
  const refusal = { code: grpc.status.FAILED_PRECONDITION, details: expect.stringContaining(`${NEW}`) };
  expect(failures).toMatchObject(kind === "upload" || kind === "sync" ? [refusal] : []);
  expect(new Set(runs.map(({ call }) => call)).size).toBe(runs.length);
  expect(runs).toHaveLength(callsMade() - failures.length);
});
