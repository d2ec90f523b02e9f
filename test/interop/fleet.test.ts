/** The recipe of docs/kubernetes.md: three servers that share no folder, an S3 server, rclone and nginx. */

import { subscribe, unsubscribe } from "node:diagnostics_channel";
import { setTimeout } from "node:timers/promises";
import { Metadata } from "@grpc/grpc-js";
import { useCompressor } from "grpc-encoding";
import { loadDictionaries, zstdDict } from "grpc-encoding/compressors/zstd-dict";
import { expect, onTestFinished, test, vi } from "vitest";
import { quakeSamples, vegaJsonSamples } from "../../bench/corpora.js";
import { scratchFolder } from "../compressors/zstd-dict/folder/fixtures.js";
import { connect, registryWith, unary } from "../support/echo.js";
import { balancer } from "./fleet/network.js";
import { objectStore } from "./fleet/object-store.js";
import { GRACE_MS, runJob, startServer } from "./fleet/pods.js";

const LONG = { timeout: 300_000 };
const PATIENCE = { timeout: 30_000, interval: 100 };
/** Three kinds of traffic, each of which needs a dictionary of its own. */
const KINDS = [quakeSamples(), vegaJsonSamples("movies.json"), vegaJsonSamples("cars.json")];
const SAMPLED = 120;

async function startFleet() {
  const store = await objectStore();
  const servers = await Promise.all([1, 2, 3].map(() => startServer(store)));
  const proxy = await balancer(servers.map(({ port }) => port));
  const bucket = store.settings.BUCKET;
  const rclone = (...args) => store.rclone("admin", ...args);
  return {
    store,
    servers,
    proxy,
    bucket,
    rclone,

    /** Sends `messages` to be sampled, and waits until they are in the bucket. */
    async sample(client, messages) {
      for (const message of messages) await echo(client, message, Metadata.fromHttp2Headers({ sample: "yes" }));
      for (const server of servers) server.flushSamples();
      async function haveArrived() {
        const samples = await rclone("cat", `${bucket}/samples`);
        return messages.every((message) => samples.includes(message));
      }
      await vi.waitUntil(haveArrived, { ...PATIENCE, interval: 1000 });
    },

    /** Runs the job, waits out the grace time and until every server has the result, and resolves to the job's output. */
    async update() {
      const { stdout, stderr } = await runJob(store);
      expect(stderr).toBe("");
      await setTimeout(GRACE_MS);
      const { dictionaries } = JSON.parse(await rclone("cat", `${bucket}/dictionaries/manifest.json`));
      const states = dictionaries.map(({ id, active }) => `${id} ${active ? "active" : "decode-only"}`);
      for (const server of servers) await expect.poll(() => server.dictionaries, PATIENCE).toEqual(states);
      return stdout;
    },
  };
}

function clientOf({ proxy }, encoding, dictionaries) {
  const registry = registryWith(zstdDict(dictionaries && { dictionaries }));
  const options = { registry, ...useCompressor("zstd-dict"), ...encoding };
  return connect(proxy.address, options, { "grpc.use_local_subchannel_pool": 1 });
}

async function echo(client, data, metadata = new Metadata()) {
  const reply = await unary(client, { data }, { deadline: Date.now() + 20_000 }, metadata);
  expect(Buffer.compare(reply.data, data)).toBe(0);
}

/** The dictionary of the last request and of the last reply of this process's clients. */
function dictionariesInUse() {
  const inUse = {};
  const listener = ({ operation, dictionaryId }) => (inUse[operation] = dictionaryId);
  subscribe("grpc-encoding:message", listener);
  onTestFinished(() => unsubscribe("grpc-encoding:message", listener));
  return inUse;
}

const idsAfter = (verb, log) => [...log.matchAll(new RegExp(`${verb} (\\d+)`, "g"))].map(([, id]) => Number(id));

test("a fleet goes from nothing through two rotations, and no call fails", LONG, async () => {
  const fleet = await startFleet();
  const client = clientOf(fleet, { fetchDictionaries: true });
  const inUse = dictionariesInUse();
  expect(await fleet.update()).toContain("There are no samples");

  const stop = new AbortController();
  onTestFinished(() => stop.abort());
  const failures = [];
  let calls = 0;
  const traffic = (async () => {
    for (; !stop.signal.aborted; calls++) {
      // Every dictionary has learnt the first kind, so these messages always shrink with it.
      await echo(client, KINDS[0][calls % KINDS[0].length]).catch((error) => failures.push(error));
      await setTimeout(40);
    }
  })();

  // Each run adds a generation of dictionaries, one for each direction, and activates the last run's.
  const generations = [];
  for (const [index, kind] of [...KINDS, undefined].entries()) {
    if (kind) await fleet.sample(client, kind.slice(0, SAMPLED));
    const log = await fleet.update();
    generations.push(idsAfter("Added", log));
    expect(generations[index], log).toHaveLength(kind ? 2 : 0);
    expect(idsAfter("Activated", log), log).toEqual(generations[index - 1] ?? []);
    expect(idsAfter("Retired", log), log).toEqual(generations[index - 3] ?? []);
    const [send, receive] = generations[index - 1] ?? [];
    await expect.poll(() => inUse, PATIENCE).toEqual({ send, receive });
  }
  expect(idsAfter("Retired", await fleet.update())).toEqual(generations[1]);
  stop.abort();
  await traffic;

  expect(failures).toEqual([]);
  expect(calls).toBeGreaterThan(100);
  expect(fleet.servers.map(({ syncErrors }) => syncErrors)).toEqual(["", "", ""]);
  const objects = String(await fleet.rclone("lsf", "-R", "--files-only", fleet.bucket))
    .trim()
    .split("\n")
    .sort();
  expect(objects).toEqual([
    ...[...new Set(generations[2].map(String))]
      .sort()
      .map((id) => expect.stringMatching(`^dictionaries/${id}-\\w{8}.dict$`)),
    "dictionaries/manifest.json",
    "dictionaries/rotation.json",
    ...Array(3).fill(expect.stringMatching(/^samples\/[\w-]{36}\.samples$/)),
  ]);

  const asServer = (...args) => fleet.store.rclone("bucket-for-server", ...args);
  await expect(asServer("cat", `${fleet.bucket}/samples/`)).rejects.toThrow(/403/);
  await expect(asServer("delete", `${fleet.bucket}/dictionaries/`)).rejects.toThrow(/403/);
});

test("on both sides of nginx, a call with fetched dictionaries takes at most 10% more bytes", LONG, async () => {
  const fleet = await startFleet();
  const [training, unseen] = [KINDS[0].slice(0, SAMPLED), KINDS[0].slice(SAMPLED, 300)];
  const fetching = clientOf(fleet, { fetchDictionaries: true });
  const inUse = dictionariesInUse();
  await fleet.sample(fetching, training);
  await fleet.update();
  const [send, receive] = idsAfter("Activated", await fleet.update());
  const folder = scratchFolder();
  await fleet.rclone("copy", `${fleet.bucket}/dictionaries`, folder);

  async function bytesPerCall(client) {
    await vi.waitFor(async () => {
      for (const message of training.slice(0, 6)) await echo(client, message);
      expect(inUse).toEqual({ send, receive });
    }, PATIENCE);
    const { front, behind } = fleet.proxy;
    front.bytes = behind.bytes = 0;
    for (const message of unseen) await echo(client, message);
    return { front: front.bytes / unseen.length, behind: behind.bytes / unseen.length };
  }
  expect(receive).toBeDefined();
  const deployed = await bytesPerCall(clientOf(fleet, {}, await loadDictionaries(folder)));
  const fetched = await bytesPerCall(fetching);
  const figures = JSON.stringify({ deployed, fetched });
  expect.soft(fetched.front, figures).toBeLessThanOrEqual(deployed.front * 1.1);
  expect.soft(fetched.behind, figures).toBeLessThanOrEqual(deployed.behind * 1.1);
});
