import { execFile } from "node:child_process";
import { mkdirSync, renameSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { promisify } from "node:util";
import fc from "fast-check";
import type { Dictionary } from "grpc-encoding";
import { updateDictionaries, watchDictionaries, zstdDict } from "grpc-encoding/compressors/zstd-dict";
import { expect, onTestFinished, test, vi } from "vitest";
import { warnings } from "../../../sampler/support.js";
import { dictionaryWithId, errorOf, message } from "../fixtures.js";
import { entryFor, manifestOf, scratchFolder, statesOf, writeFolder } from "./fixtures.js";

const INTERVAL_MS = 5;
const PATIENCE = { timeout: 10_000, interval: INTERVAL_MS };
const ONE_ACTIVE = manifestOf(entryFor(1, { active: true }));

async function watch(folder: string) {
  const stop = new AbortController();
  onTestFinished(() => stop.abort());
  const errors: string[] = [];
  const onChange = vi.fn();
  const store = await watchDictionaries(folder, {
    signal: stop.signal,
    intervalMillis: INTERVAL_MS,
    onChange,
    onError: (error) => errors.push(error.message),
  });
  const reaches = (...states: string[]): Promise<void> => expect.poll(() => statesOf(store), PATIENCE).toEqual(states);
  return { store, errors, onChange, stop, reaches };
}

function replaceManifest(folder: string, manifest: string): void {
  writeFileSync(join(folder, "next"), manifest);
  renameSync(join(folder, "next"), join(folder, "manifest.json"));
}

test("the store follows a rotation, and keeps its counts and what calls hold", async () => {
  const folder = writeFolder(scratchFolder(), [1], ONE_ACTIVE);
  const { store, errors, onChange, reaches } = await watch(folder);
  const compressor = zstdDict({ dictionaries: store });
  const release = compressor.dictionaries.hold(compressor.resolve({ category: "quakes" }).dictionary as Dictionary);

  await updateDictionaries(folder, (next) => next.add(dictionaryWithId(2), { category: "quakes", active: false }));
  await reaches("1 active", "2 decode-only");
  await updateDictionaries(folder, (next) => next.activate(2));
  await reaches("1 decode-only", "2 active");
  expect(store.list()[0]).toMatchObject({ calls: 1, openCalls: 1 });
  await updateDictionaries(folder, (next) => next.retire(1));
  await reaches("2 active", "1 retired");
  release();
  expect(statesOf(store)).toEqual(["2 active"]);
  expect(onChange).toHaveBeenCalledTimes(3);
  expect(errors).toEqual([]);
});

test("it follows the symlink swaps of a Kubernetes ConfigMap", async () => {
  const folder = scratchFolder();
  function publish(id: number): void {
    writeFolder(join(folder, `..${id}`), [id], manifestOf(entryFor(id, { active: true })));
    symlinkSync(`..${id}`, join(folder, "..data_tmp"));
    renameSync(join(folder, "..data_tmp"), join(folder, "..data"));
    symlinkSync(`..data/${id}.dict`, join(folder, `${id}.dict`));
    for (const old of [`${id - 1}.dict`, `..${id - 1}`]) rmSync(join(folder, old), { recursive: true, force: true });
  }
  publish(1);
  symlinkSync("..data/manifest.json", join(folder, "manifest.json"));
  const { reaches } = await watch(folder);
  for (const id of [2, 3]) {
    publish(id);
    await reaches(`${id} active`);
  }
});

test("each bad update is reported once, the last good set stays, and a file that comes late completes one", async () => {
  const folder = writeFolder(scratchFolder(), [1], ONE_ACTIVE);
  const { store, errors, reaches } = await watch(folder);
  const next = manifestOf(entryFor(2, { active: true }));
  writeFileSync(join(folder, "2.dict"), dictionaryWithId(2).subarray(0, 1500));
  for (const [i, manifest] of [next.slice(0, 50), next].entries()) {
    replaceManifest(folder, manifest);
    await expect.poll(() => errors.length, PATIENCE).toBe(i + 1);
    await setTimeout(10 * INTERVAL_MS);
  }
  expect(errors).toEqual([expect.stringMatching(/not JSON/), expect.stringMatching(/"2.dict".*cut short/)]);
  expect(statesOf(store)).toEqual(["1 active"]);

  writeFileSync(join(folder, "2.dict"), dictionaryWithId(2));
  await reaches("2 active");
});

test("an update that puts other bytes under an ID in use is refused whole", async () => {
  const folder = writeFolder(scratchFolder(), [1], ONE_ACTIVE);
  const { store, errors } = await watch(folder);
  const before = store.list();
  await updateDictionaries(folder, (next) => {
    next.retire(1);
    next.add(dictionaryWithId(2));
    next.add(Buffer.concat([dictionaryWithId(1), message]));
  });
  await expect.poll(() => errors, PATIENCE).toEqual([expect.stringMatching(/Dictionary 1 .*other bytes/)]);
  expect(store.list()).toEqual(before);
});

test("once stopped, it changes and reports nothing", async () => {
  const folder = writeFolder(scratchFolder(), [1], ONE_ACTIVE);
  const { store, errors, stop } = await watch(folder);
  stop.abort();
  replaceManifest(folder, manifestOf());
  await setTimeout(20 * INTERVAL_MS);
  expect([statesOf(store), errors]).toEqual([["1 active"], []]);
});

test("a watched store refuses changes that the folder would undo", async () => {
  const { store } = await watch(writeFolder(scratchFolder(), [1], ONE_ACTIVE));
  for (const change of [() => store.add(dictionaryWithId(2)), () => store.activate(1), () => store.retire(1)]) {
    expect(errorOf(change).message).toMatch(/updateDictionaries/);
  }
});

test("a bad interval rejects, and so does a folder that no copy in progress can explain", async () => {
  const withManifest = (text: string): string => writeFolder(scratchFolder(), [1], text);
  await expect(watchDictionaries(scratchFolder(), { intervalMillis: 0 })).rejects.toThrow(/intervalMillis/);
  await expect(watchDictionaries(withManifest(ONE_ACTIVE.replace("true", "true,")))).rejects.toThrow(/not JSON/);
  await expect(watchDictionaries(withManifest('{ "version": 2 }'))).rejects.toThrow(/upgrade/);
  await expect(watchDictionaries(join(withManifest(ONE_ACTIVE), "1.dict"))).rejects.toThrow(/ENOTDIR/);
});

test.each<[string, (folder: string) => unknown]>([
  ["is absent", (folder) => rmSync(folder, { recursive: true })],
  ["is empty", () => {}],
  ["holds only lost+found", (folder) => mkdirSync(join(folder, "lost+found"))],
  [
    "holds only a ConfigMap's links",
    (folder) => {
      mkdirSync(join(folder, "..1"));
      symlinkSync("..1", join(folder, "..data"));
      symlinkSync("..data/manifest.json", join(folder, "manifest.json"));
    },
  ],
  ["has a dictionary but no manifest", (folder) => writeFileSync(join(folder, "1.dict"), dictionaryWithId(1))],
  ["has a manifest but no dictionary", (folder) => writeFolder(folder, [], ONE_ACTIVE)],
  ["has an empty manifest", (folder) => writeFolder(folder, [1], "")],
  ["has part of a manifest", (folder) => writeFolder(folder, [1], ONE_ACTIVE.slice(0, -1))],
  ["has part of a dictionary", (folder) => writeFileSync(join(writeFolder(folder, [], ONE_ACTIVE), "1.dict"), "7")],
])("a folder that %s gives an empty store and one warning, and is loaded once it is whole", async (_, prepare) => {
  const folder = scratchFolder();
  prepare(folder);
  const warned = warnings();
  const { store, errors, reaches } = await watch(folder);
  await setTimeout(10 * INTERVAL_MS);
  expect([store.list(), errors, warned]).toEqual([[], [], [expect.stringContaining(folder)]]);
  writeFolder(folder, [1], ONE_ACTIVE);
  await reaches("1 active");
});

test("it reaches the new set whatever the order in which halves of files arrive and old files go", async () => {
  const files = {
    "manifest.json": Buffer.from(manifestOf(entryFor(2, { active: true }), entryFor(3))),
    "2.dict": dictionaryWithId(2),
    "3.dict": dictionaryWithId(3),
  };
  const steps = [...Object.keys(files), ...Object.keys(files), "1.dict"];
  await fc.assert(
    fc.asyncProperty(fc.shuffledSubarray(steps, { minLength: steps.length }), async (order) => {
      const folder = writeFolder(scratchFolder(), [1], ONE_ACTIVE);
      const { store, reaches, stop } = await watch(folder);
      for (const [index, name] of order.entries()) {
        const bytes = files[name];
        if (!bytes) rmSync(join(folder, name));
        else
          writeFileSync(join(folder, name), order.indexOf(name) < index ? bytes : bytes.subarray(0, bytes.length / 2));
        await setTimeout(2 * INTERVAL_MS);
        expect([["1 active"], ["2 active", "3 decode-only"]]).toContainEqual(statesOf(store));
      }
      await reaches("2 active", "3 decode-only");
      stop.abort();
    }),
    { seed: 7, numRuns: 25 },
  );
});

test("watching does not keep the process alive", async () => {
  const script = `
    import { watchDictionaries } from "grpc-encoding/compressors/zstd-dict";
    const store = await watchDictionaries(${JSON.stringify(writeFolder(scratchFolder(), [1], ONE_ACTIVE))});
    console.log(store.list()[0].state);`;
  const run = promisify(execFile)(process.execPath, ["--input-type=module", "--eval", script], { timeout: 20_000 });
  expect((await run).stdout).toBe("active\n");
});
