import { chmodSync, existsSync, readdirSync, rmSync, statSync, truncateSync } from "node:fs";
import { join } from "node:path";
import { loadDictionaries, trainDictionary, updateDictionaries } from "grpc-encoding/compressors/zstd-dict";
import { expect, test } from "vitest";
import { cli, fileWith, folderWith, Quake, quakes } from "../support.js";

const samples = quakes.slice(0, 40).map((quake) => Quake.toBinary(quake));
const [first, second] = await Promise.all([512, 600].map((maxBytes) => trainDictionary(samples, { maxBytes })));

async function storeOfTwo(category = "quakes") {
  const folder = folderWith();
  const [old, next] = await updateDictionaries(folder, (store) => [
    store.add(first, { category }),
    store.add(second, { category, active: false }),
  ]);
  const fileOf = (id) =>
    join(
      folder,
      readdirSync(folder).find((name) => name.startsWith(`${id}-`)),
    );
  return { folder, fileOf, old, next, run: (...args) => cli(["dictionaries", ...args.map(String), "--store", folder]) };
}

test("a rotation activates the new dictionary and retires the old", async () => {
  const { old, next, run } = await storeOfTwo();
  expect((await run("list")).stdout).toMatch(
    new RegExp(`${old} +quakes +- +active.*\n${next} +quakes +- +decode-only`),
  );
  expect((await run("activate", next)).stdout).toContain(`${old} is now decode-only`);
  expect((await run("retire", old)).code).toBe(0);
  expect(JSON.parse((await run("list", "--json")).stdout)).toEqual({
    dictionaries: [{ id: next, category: "quakes", namespace: null, state: "active", size: second.length }],
  });
});

test("the active dictionary is retired only with --force", async () => {
  const { old, run } = await storeOfTwo();
  expect(await run("retire", old)).toMatchObject({ code: 1, stderr: expect.stringContaining("--force") });
  expect((await run("retire", old, "--force")).code).toBe(0);
  expect((await run("list")).stdout).not.toContain(old);
});

test("a wrong ID or action is refused", async () => {
  const { run } = await storeOfTwo();
  expect(await run("activate", 7)).toMatchObject({ code: 1, stderr: expect.stringContaining("no dictionary 7") });
  expect(await run("retire", "0x7")).toMatchObject({ code: 2, stderr: expect.stringContaining("not a dictionary ID") });
  expect(await run("lsit")).toMatchObject({ code: 2, stderr: expect.stringContaining("did you mean list?") });
});

test("a mistyped folder does not become a store", async () => {
  const folder = join(folderWith(), "absent");
  const { code, stderr } = await cli(["dictionaries", "activate", "7", "--store", folder]);
  expect([code, stderr, existsSync(folder)]).toEqual([1, expect.stringContaining("is not a store"), false]);
});

test("control characters in a manifest are escaped", async () => {
  const { run } = await storeOfTwo("a\x1b[2J\nb");
  expect((await run("list")).stdout).toContain("a\\u001b[2J\\u000ab");
});

test("add lists a file under a key, and the manifest keeps its mode", async () => {
  const { folder, next, run } = await storeOfTwo();
  chmodSync(join(folder, "manifest.json"), 0o660);
  expect((await run("add", fileWith(second), "--category", "c", "--namespace", "eu")).stdout).toContain(
    `activate ${next}`,
  );
  expect((await loadDictionaries(folder)).list()[2]).toMatchObject({ id: next, namespace: "eu", state: "decode-only" });
  expect(statSync(join(folder, "manifest.json")).mode & 0o777).toBe(0o660);
  expect(await run("add", fileWith("text"), "--category", "c")).toMatchObject({ code: 1 });
  const clash = Buffer.concat([first, Buffer.from("more")]);
  expect((await run("add", fileWith(clash), "--category", "c")).stderr).toContain("other bytes");
});

test("a store with a missing and a damaged file is listed, and is repaired one at a time", async () => {
  const { folder, fileOf, old, next, run } = await storeOfTwo();
  truncateSync(fileOf(old), 300);
  rmSync(fileOf(next));
  expect(await run("list")).toEqual({
    code: 0,
    stdout: expect.stringMatching(/active +broken\n.*decode-only +broken/),
    stderr: expect.stringMatching(/cut short.*\n.*is missing.*dictionaries retire/),
  });
  expect((await run("activate", next)).code).toBe(1);
  expect((await run("retire", next)).code).toBe(0);
  expect((await run("add", fileWith(first), "--category", "quakes")).code).toBe(0);
  expect((await loadDictionaries(folder)).list()).toMatchObject([{ id: old, state: "active" }]);
});
