/** Servers sample, `update` rotates, and clients of every sort keep calling. */

import { execFile } from "node:child_process";
import { mkdirSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { promisify } from "node:util";
import { useCompressor } from "grpc-encoding";
import { watchDictionaries, zstdDict } from "grpc-encoding/compressors/zstd-dict";
import { MessageSampler } from "grpc-encoding/sampler";
import { expect, onTestFinished, test, vi } from "vitest";
import { webhookSamples } from "../../bench/corpora.js";
import { NOTES } from "../support/dictionaries.js";
import * as echo from "../support/echo.js";

const ROUND_ROBIN = { "grpc.service_config": JSON.stringify({ loadBalancingConfig: [{ round_robin: {} }] }) };
/** One direction of each kind of call, to keep the training short. */
const select = ({ method, direction }) => method.endsWith("Download") === (direction === "response");
const HOOKS = webhookSamples().map((json) => ({ text: json.toString("latin1", 200, 900) }));

test("three servers go through two rounds of update under load, and no call fails or runs twice", {
  timeout: 600_000,
}, async () => {
  const folder = mkdtempSync(join(tmpdir(), "rotation-"));
  const [samples, store] = [join(folder, "samples"), join(folder, "store")];
  const noSamples = join(folder, "empty");
  mkdirSync(noSamples);
  const stop = new AbortController();
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  onTestFinished(() => stop.abort());

  let [made, handled, notes] = [0, 0, NOTES];
  const counting = ([name, handler]) => [name, (call, reply) => handler(call, reply, handled++)];
  const handlers = Object.fromEntries(Object.entries(echo.echoHandlers).map(counting));
  const samplers = [0, 1].map(() => new MessageSampler(samples, { select, maxMemoryBytes: 600_000 }));
  const stores = [];
  const addresses = [];
  // The last server only follows the folder, as one of the first release would.
  for (const sampler of [...samplers, undefined]) {
    const dictionaries = await watchDictionaries(store, { signal: stop.signal });
    const serving = sampler && { sampler, serveDictionaries: () => true };
    stores.push(dictionaries);
    addresses.push(await echo.serve(handlers, { registry: echo.registryWith(zstdDict({ dictionaries })), ...serving }));
  }
  const target = `ipv4:${addresses.join()}`;
  const fetching = { registry: echo.registryWith(zstdDict()), ...useCompressor("zstd-dict"), fetchDictionaries: true };
  const [busy, idle] = [0, 1].map(() => echo.connect(target, fetching, ROUND_ROBIN));
  const stock = echo.connectStock(target, ROUND_ROBIN);

  async function callEachKind(client) {
    const next = () => notes[(made * 7 + Math.floor(made / 4)) % notes.length];
    const note = next();
    made += 4;
    expect(await echo.unary(client, note)).toEqual(note);
    expect(await echo.upload(client, [note, next()])).toMatchObject({ count: 2 });
    expect(await echo.download(client, { ...note, count: 2 })).toMatchObject([note, note]);
    expect(await echo.sync(client, [note, note])).toEqual([note, note]);
  }
  let isLoaded = true;
  const load = Promise.all(
    [busy, stock].map(async (client) => {
      while (isLoaded && !stop.signal.aborted) await callEachKind(client).then(() => sleep(2));
    }),
  );
  const calls = async (count) => {
    for (const goal = made + count; made < goal; ) await Promise.race([load, sleep(20)]);
  };

  const unaryRequests = (dictionaries) =>
    dictionaries.list().filter(({ category }) => category.includes("Unary request"));
  /** Runs `update` until every server has only an active dictionary other than `previous`, which is in use. */
  async function rotate(previous) {
    await calls(1200);
    const update = (from) => {
      const args = ["dictionaries", "update", from, "--store", store, "--grace", "1s", "--max-bytes", "4096"];
      return promisify(execFile)(process.execPath, ["dist/src/cli/bin.js", ...args]);
    };
    const round = async () => {
      await Promise.all(samplers.map((sampler) => sampler.flush()));
      // The runs that only activate and retire are given no samples, which spares them the training.
      for (const from of [samples, noSamples, noSamples]) await update(from).then(() => sleep(1200));
      await calls(100);
      for (const dictionaries of stores) {
        expect(unaryRequests(dictionaries).map(({ id }) => id)).not.toContain(previous);
        expect(unaryRequests(dictionaries).find(({ state }) => state === "active")?.calls).toBeGreaterThan(0);
      }
    };
    await vi.waitFor(round, 250_000);
    return unaryRequests(stores[0]).find(({ state }) => state === "active").id;
  }

  const first = await rotate(undefined);
  for (let i = 0; i < 12; i++) await callEachKind(idle);
  notes = HOOKS;
  await rotate(first);
  await callEachKind(idle);
  isLoaded = false;
  await load;
  await Promise.all(samplers.map((sampler) => sampler.close()));
  expect(handled).toBe(made);
});
