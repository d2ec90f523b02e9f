import { execFile } from "node:child_process";
import { chmodSync, readdirSync, readFileSync, statSync, utimesSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { loadDictionaries, updateDictionaries } from "grpc-encoding/compressors/zstd-dict";
import { expect, test } from "vitest";
import { dictionaryWithId } from "../fixtures.js";
import { entryFor, manifestOf, scratchFolder, statesOf, writeFolder } from "./fixtures.js";

const QUAKES = { category: "quakes" };

function inOtherProcess(folder: string, code: string): Promise<unknown> {
  const script = `
    import fs from "node:fs";
    import { updateDictionaries } from "grpc-encoding/compressors/zstd-dict";
    const folder = ${JSON.stringify(folder)};
    const read = (id) => fs.readFileSync(folder + "/" + id + ".dict");
    ${code}`;
  return promisify(execFile)(process.execPath, ["--input-type=module", "--eval", script]);
}

function ageLocks(folder: string): void {
  const locks = readdirSync(folder).filter((name) => name.startsWith("."));
  expect(locks).not.toEqual([]);
  for (const name of locks) utimesSync(join(folder, name), 0, 0);
}

test("the first update creates the folder, in the documented format", async () => {
  const folder = join(scratchFolder(), "new", "store");
  const id = await updateDictionaries(folder, (store) =>
    store.add(dictionaryWithId(7), { ...QUAKES, namespace: "eu" }),
  );
  expect(id).toBe(7);
  const manifest = JSON.parse(readFileSync(join(folder, "manifest.json"), "utf8"));
  const file = `7-${manifest.dictionaries[0].sha256.slice(0, 8)}.dict`;
  expect(manifest).toEqual({ version: 1, dictionaries: [entryFor(7, { file, namespace: "eu", active: true })] });
  expect(readdirSync(folder).sort()).toEqual([file, "manifest.json"]);
  expect(readFileSync(join(folder, file))).toEqual(dictionaryWithId(7));
});

test("a rotation is saved, keeps file names, and deletes no file", async () => {
  const folder = writeFolder(scratchFolder(), [1, 2], manifestOf(entryFor(1, { active: true }), entryFor(2)));
  await updateDictionaries(folder, (store) => store.activate(2));
  expect(statesOf(await loadDictionaries(folder))).toEqual(["1 decode-only", "2 active"]);
  await updateDictionaries(folder, (store) => store.retire(1));
  expect(statesOf(await loadDictionaries(folder))).toEqual(["2 active"]);
  expect(readdirSync(folder).sort()).toEqual(["1.dict", "2.dict", "manifest.json"]);
});

test("a change that throws saves nothing", async () => {
  const folder = writeFolder(scratchFolder(), [1], manifestOf(entryFor(1)));
  const update = updateDictionaries(folder, (store) => {
    store.add(dictionaryWithId(2));
    store.retire(3);
  });
  await expect(update).rejects.toThrow(/^There is no dictionary 3/);
  expect(statesOf(await loadDictionaries(folder))).toEqual(["1 decode-only"]);
  expect(readdirSync(folder).sort()).toEqual(["1.dict", "manifest.json"]);
});

test("a manifest that cannot be read is not overwritten", async () => {
  const folder = writeFolder(scratchFolder(), [], '{ "version": 2 }');
  await expect(updateDictionaries(folder, () => {})).rejects.toThrow(/version 2/);
  expect(readFileSync(join(folder, "manifest.json"), "utf8")).toBe('{ "version": 2 }');
});

test("writers in several processes lose no update", async () => {
  const ids = Array.from({ length: 30 }, (_, i) => i + 1);
  const folder = writeFolder(scratchFolder(), ids, manifestOf());
  const writers = [0, 10, 20].map((start) => {
    const own = JSON.stringify(ids.slice(start, start + 10));
    return inOtherProcess(folder, `for (const id of ${own}) updateDictionaries(folder, (s) => s.add(read(id)));`);
  });
  await Promise.all(writers);
  expect(new Set((await loadDictionaries(folder)).list().map(({ id }) => id))).toEqual(new Set(ids));
});

test.each([1, 2])("a writer killed at rename %i leaves the store whole, and the next one goes on", async (step) => {
  const folder = writeFolder(scratchFolder(), [1, 2], manifestOf(entryFor(1)));
  const killed = inOtherProcess(
    folder,
    `const { rename } = fs.promises;
     let renames = 0;
     fs.promises.rename = (...paths) => (++renames < ${step} ? rename(...paths) : process.kill(process.pid, "SIGKILL"));
     (await import("node:module")).syncBuiltinESMExports();
     await updateDictionaries(folder, (store) => store.add(read(2)));`,
  );
  await expect(killed).rejects.toMatchObject({ signal: "SIGKILL" });
  expect(statesOf(await loadDictionaries(folder))).toEqual(["1 decode-only"]);

  ageLocks(folder);
  await updateDictionaries(folder, (store) => store.add(dictionaryWithId(2), QUAKES));
  expect(statesOf(await loadDictionaries(folder))).toEqual(["1 decode-only", "2 active"]);
  expect(readdirSync(folder).filter((name) => name.startsWith("."))).toEqual([]);
});

test("a writer that was taken for dead fails, and overwrites nothing", async () => {
  const folder = scratchFolder();
  const slow = updateDictionaries(folder, async (store) => {
    store.add(dictionaryWithId(1));
    ageLocks(folder);
    await updateDictionaries(folder, (other) => other.add(dictionaryWithId(2)));
  });
  await expect(slow).rejects.toThrow(/another went first; run it again/);
  expect(statesOf(await loadDictionaries(folder))).toEqual(["2 decode-only"]);
});

test.each([0o640, 0o666])("the manifest keeps the mode %d whatever the umask, and new files get it", async (mode) => {
  const folder = writeFolder(scratchFolder(), [], manifestOf());
  chmodSync(join(folder, "manifest.json"), mode);
  await updateDictionaries(folder, (store) => store.add(dictionaryWithId(2)));
  expect(readdirSync(folder).map((name) => statSync(join(folder, name)).mode & 0o777)).toEqual([mode, mode]);
});
