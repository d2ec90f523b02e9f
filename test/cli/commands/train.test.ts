import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { DictionaryStore, loadDictionaries, updateDictionaries, zstdDict } from "grpc-encoding/compressors/zstd-dict";
import { expect, test } from "vitest";
import { newFile } from "../../../dist/src/cli/files.js";
import { split } from "../../../dist/src/cli/records/split.js";
import { sample } from "../../sampler/support.js";
import { cli, folderWith, jsonLines, Quake, quakes, SCHEMA } from "../support.js";

const TRAIN = ["train", ...SCHEMA, "--max-bytes", "4096"];
const INTO_STORE = [...TRAIN, "--store", "store", "--category", "quakes"];
const records = quakes.slice(0, 60);
const input = jsonLines(records);

/** Options for Node that make it send itself `signal` just before it renames a file to `name`. */
function signalBefore(name, signal) {
  const hook = `import fs from "node:fs/promises";
    import { syncBuiltinESMExports } from "node:module";
    const { rename } = fs;
    fs.rename = async (from, to) => {
      if (to.endsWith("${name}")) process.kill(process.pid, "${signal}");
      await new Promise((resolve) => setTimeout(resolve, 20));
      return rename(from, to);
    };
    syncBuiltinESMExports();`;
  return ["--import", `data:text/javascript,${encodeURIComponent(hook)}`];
}

test("it writes a dictionary, and reports its ratio on the records that it did not train on", async () => {
  const cwd = folderWith();
  const { code, stdout } = await cli([...TRAIN, "--out", "q.dict"], { cwd, input });
  expect([code, readdirSync(cwd)]).toEqual([0, ["q.dict"]]);

  const dictionaries = new DictionaryStore();
  const dictionaryId = dictionaries.add(readFileSync(join(cwd, "q.dict")));
  const { heldOut } = split(records.map((record) => Quake.toBinary(record)));
  const compressed = heldOut.map((message) => zstdDict({ dictionaries }).compress(message, { dictionaryId }));
  const ratio = Buffer.concat(heldOut).length / Buffer.concat(compressed).length;
  expect(stdout).toContain(`Trained dictionary ${dictionaryId} `);
  expect(stdout).toContain(`Its ratio is ${ratio.toFixed(2)} on 15 records`);
  expect(dictionaries.list()[0].size).toBeLessThanOrEqual(4096);
});

test("a file is overwritten only with --force", async () => {
  const cwd = folderWith({ "q.dict": "precious" });
  const content = () => readFileSync(join(cwd, "q.dict"), "utf8");
  const refused = await cli([...TRAIN, "--out", "q.dict"], { cwd, input });
  expect([refused.code, refused.stderr, content()]).toEqual([1, expect.stringContaining("--force"), "precious"]);
  expect((await cli([...TRAIN, "--out", "q.dict", "--force"], { cwd, input })).code).toBe(0);
  expect(content()).not.toBe("precious");
});

test("a file that appears during training is not overwritten either", async () => {
  const folder = folderWith();
  const save = await newFile(join(folder, "q.dict"));
  writeFileSync(join(folder, "q.dict"), "precious");
  await expect(save(Buffer.of(1))).rejects.toThrow("--force");
  expect([readdirSync(folder), readFileSync(join(folder, "q.dict"), "utf8")]).toEqual([["q.dict"], "precious"]);
});

test("in a store it is decode-only, and is compared with the active one", async () => {
  const cwd = folderWith();
  await cli(INTO_STORE, { cwd, input: jsonLines(quakes.slice(0, 30).map(({ id }) => ({ id }))) });
  const [old] = (await loadDictionaries(join(cwd, "store"))).list();
  expect(old).toMatchObject({ category: "quakes", state: "decode-only" });
  await updateDictionaries(join(cwd, "store"), (store) => store.activate(old.id));

  const { stdout } = await cli([...INTO_STORE, "--namespace", "eu"], { cwd, input });
  expect(stdout).toMatch(new RegExp(`^active ${old.id} .*% smaller than with the active dictionary`, "ms"));
  expect((await cli([...INTO_STORE, "--namespace", "eu"], { cwd, input })).stdout).toContain("It is already in store");
  expect((await loadDictionaries(join(cwd, "store"))).list()).toMatchObject([
    { id: old.id, state: "active" },
    { category: "quakes", namespace: "eu", state: "decode-only" },
  ]);
});

test.each([
  ["SIGINT", "finishes the update and leaves no lock", 1, 0],
  ["SIGKILL", "leaves the store as it was", 0, 1],
])("%s during an update %s", async (signal, _, added, drafts) => {
  const cwd = folderWith();
  await updateDictionaries(join(cwd, "store"), () => {});
  expect((await cli(INTO_STORE, { cwd, input, node: signalBefore("manifest.json", signal) })).code).toBe(signal);
  expect((await loadDictionaries(join(cwd, "store"))).list()).toHaveLength(added);
  expect(readdirSync(join(cwd, "store")).filter((name) => name.startsWith("."))).toHaveLength(drafts);
});

test.each([
  [["--out", "q.dict"], 1, "Cannot train on too few records"],
  [["--out", "absent/q.dict"], 1, "Cannot write absent/q.dict"],
  [["--out", ".", "--force"], 1, "not a regular file"],
  [[], 2, "train needs --out"],
  [["--store", "store"], 2, "--store needs --category"],
  [["--out", "q.dict", "--category", "quakes"], 2, "use --store in place of --out"],
  [["--out", "q.dict", "--max-bytes", "1k"], 2, "--max-bytes must be a whole number"],
  [["--out", "q.dict", "--codec", "proto"], 2, "--codec proto needs a schema"],
])("%j fails and writes nothing", async (args, code, text) => {
  const cwd = folderWith();
  const result = await cli(["train", ...args], { cwd, input: "{}" });
  expect(result).toEqual({ code, stdout: "", stderr: expect.stringContaining(text) });
  expect(readdirSync(cwd)).toEqual([]);
});

test("from a sampler's folder it trains on one key, and a store gets that key with its namespace", async () => {
  const cwd = folderWith();
  const messages = records.map((record) => Quake.toBinary(record));
  const from = (namespace) =>
    sample(join(cwd, "samples"), messages, {}, { select: () => ({ category: "c", namespace }) });
  const args = ["train", "samples", "--max-bytes", "1024", "--store", "store"];
  await from("eu");
  await cli(args, { cwd });
  await from("us");
  expect(await cli(args, { cwd })).toMatchObject({ code: 2, stderr: expect.stringContaining("have 2 keys") });
  await cli([...args, "--category", "c", "--namespace", "us", "--activate"], { cwd });
  expect((await loadDictionaries(join(cwd, "store"))).list()).toMatchObject([
    { category: "c", namespace: "eu", state: "decode-only" },
    { category: "c", namespace: "us", state: "active" },
  ]);
});
