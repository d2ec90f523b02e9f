import {
  existsSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  truncateSync,
  utimesSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import { loadDictionaries, trainDictionary, updateDictionaries } from "grpc-encoding/compressors/zstd-dict";
import { MessageSampler } from "grpc-encoding/sampler";
import { expect, test } from "vitest";
import { vegaJsonSamples } from "../../../bench/corpora.js";
import { callOf, sample } from "../../sampler/support.js";
import { cli, folderWith, Quake, quakes } from "../support.js";

const CATEGORY = "/usgs.Quakes/Get request proto";
const BINARY = quakes.slice(0, 80).map((quake) => Quake.toBinary(quake));
const TEXT = quakes.slice(0, 80).map((quake) => Buffer.from(JSON.stringify(quake).toUpperCase()));
const MOVIES = vegaJsonSamples("movies.json").slice(0, 80);
const preload = (code) => ["--import", `data:text/javascript,${encodeURIComponent(code)}`];

/** Runs the command as if `minutes` had passed. */
const later = (minutes) =>
  preload(`const Real = Date;
    globalThis.Date = class extends Real {
      static now = () => Real.now() + ${minutes} * 60_000;
      constructor(time = Date.now()) { super(time); }
    };`);

function setUp() {
  const cwd = folderWith();
  const samples = join(cwd, "samples");
  const store = join(cwd, "store");
  const args = ["dictionaries", "update", "samples", "--store", "store", "--max-bytes", "2048"];
  const attempt = (grace = "1h", node = []) => cli([...args, "--grace", grace], { cwd, node });
  const rows = async () => (await loadDictionaries(store)).list();
  return {
    samples,
    store,
    attempt,
    rows,
    /** Runs an update that must succeed, and resolves to the states of the dictionaries, oldest first. */
    async update(grace, node) {
      expect(await attempt(grace, node)).toMatchObject({ code: 0, stderr: "" });
      return (await rows()).map(({ state }) => state);
    },
    /** Runs an update that is killed at the `nth` call of a function of `fs` on a path that ends with `suffix`. */
    async killedAt(name, nth, suffix = "") {
      const dying = preload(`import fs from "node:fs";
        import { syncBuiltinESMExports } from "node:module";
        const real = fs.promises.${name};
        let calls = 0;
        fs.promises.${name} = (path, ...rest) =>
          path.endsWith("${suffix}") && ++calls === ${nth} ? process.kill(process.pid, "SIGKILL") : real(path, ...rest);
        syncBuiltinESMExports();`);
      expect((await attempt("0s", dying)).code).toBe("SIGKILL");
      // This saves the wait for the dead writer's lock to be abandoned.
      for (const file of readdirSync(store)) if (file.startsWith(".")) utimesSync(join(store, file), 0, 0);
    },
    async trafficIs(messages) {
      rmSync(samples, { recursive: true, force: true });
      await sample(samples, messages);
    },
    files: () => readdirSync(store).map((name) => [name, statSync(join(store, name)).mtimeMs]),
  };
}

test("a dictionary is added, activated after the grace time, replaced, and retired after another", async () => {
  const { update, trafficIs, store, rows } = setUp();
  await trafficIs(BINARY);
  expect(await update()).toEqual(["decode-only"]);
  await trafficIs(TEXT);
  expect(await update("1h", later(59))).toEqual(["decode-only"]);
  expect(await update("1h", later(61))).toEqual(["active", "decode-only"]);
  const [, second] = await rows();
  expect(await update("1h", later(500))).toEqual(["decode-only", "active"]);
  expect(await update("1h", later(559))).toEqual(["decode-only", "active"]);
  expect(await update("1h", later(561))).toEqual(["active"]);
  expect(await rows()).toMatchObject([{ id: second.id, category: CATEGORY }]);
  expect(readdirSync(store).sort()).toEqual([`${second.tag}.dict`, "manifest.json", "rotation.json"]);
  expect(JSON.parse(readFileSync(join(store, "manifest.json"), "utf8")).version).toBe(1);
});

test("with no grace time a dictionary is active at once, and the same or similar samples change nothing", async () => {
  const { update, trafficIs, files } = setUp();
  await trafficIs(BINARY);
  expect(await update("0s")).toEqual(["active"]);
  const before = files();
  await update("0s");
  await trafficIs(BINARY.slice(3));
  await update("0s");
  expect(files()).toEqual(before);
});

test("two keys that share a dictionary rotate apart, and a key with few samples gets none", async () => {
  const { update, samples, rows } = setUp();
  async function trafficIs(byTenant) {
    rmSync(samples, { recursive: true, force: true });
    const sampler = new MessageSampler(samples, { select: ({ metadata }) => ({ namespace: metadata.get("")[0] }) });
    for (const [tenant, messages] of Object.entries(byTenant)) messages.forEach(sampler.tap(callOf({ tenant })));
    await sampler.close();
  }
  await trafficIs({ a: BINARY, b: BINARY, c: BINARY.slice(0, 19) });
  expect(await update("0s")).toEqual(["active", "active"]);
  const [{ id }] = await rows();
  await trafficIs({ b: TEXT });
  expect(await update("0s")).toEqual(["active", "active"]);
  expect((await rows()).map((row) => [row.namespace, row.id === id])).toEqual([
    ["a", true],
    ["b", false],
  ]);
});

test("updates that run at once add one dictionary", async () => {
  const { update, trafficIs } = setUp();
  await trafficIs(BINARY);
  expect(await Promise.all([update(), update()])).toEqual([["decode-only"], ["decode-only"]]);
});

test.each([2, 3, 4, 5, 6, 7, 8])(
  "an update that dies at rename %i leaves a store that the next one finishes, and no orphan",
  async (step) => {
    const { update, killedAt, trafficIs, store, rows } = setUp();
    const old = await trainDictionary(TEXT, { maxBytes: 512 });
    await updateDictionaries(store, (dictionaries) => dictionaries.add(old, { category: CATEGORY }));
    const [byHand] = await rows();
    await trafficIs(BINARY);
    await killedAt("rename", step);
    expect((await rows()).filter(({ state }) => state === "active")).toHaveLength(1);
    await trafficIs(MOVIES);
    await update("0s");
    expect(await update("0s")).toEqual(["active"]);
    const [trained] = await rows();
    expect(
      readdirSync(store)
        .filter((name) => name.endsWith(".dict"))
        .sort(),
    ).toEqual([`${byHand.tag}.dict`, `${trained.tag}.dict`].sort());
  },
);

test("the next update deletes the file of one that died in retiring it, but no file that was retired by hand", async () => {
  const { update, killedAt, trafficIs, store, rows } = setUp();
  const dictionaryFiles = () => readdirSync(store).filter((name) => name.endsWith(".dict"));
  await trafficIs(BINARY);
  await update("0s");
  await trafficIs(TEXT);
  await killedAt("rm", 1, ".dict");
  const [{ id, tag }, ...others] = await rows();
  expect([others.length, dictionaryFiles().length]).toEqual([0, 2]);
  await trafficIs([]);
  await update();
  expect(dictionaryFiles()).toEqual([`${tag}.dict`]);

  await cli(["dictionaries", "retire", `${id}`, "--force", "--store", store]);
  expect([await update(), dictionaryFiles()]).toEqual([[], [`${tag}.dict`]]);
});

test("a store that has lost its manifest keeps its files", async () => {
  const { update, trafficIs, store, rows } = setUp();
  await trafficIs(BINARY);
  await update();
  const [{ tag }] = await rows();
  rmSync(join(store, "manifest.json"));
  await trafficIs([]);
  await update();
  expect(readdirSync(store)).toContain(`${tag}.dict`);
});

test("lost times get a warning and start the wait again, and what was added by hand is not activated", async () => {
  const { update, attempt, trafficIs, store } = setUp();
  const own = await trainDictionary(TEXT, { maxBytes: 512 });
  await updateDictionaries(store, (dictionaries) => dictionaries.add(own, { category: "mine", active: false }));
  await trafficIs(BINARY);
  await update();
  rmSync(join(store, "rotation.json"));
  expect(await attempt("1h", later(100))).toMatchObject({
    code: 0,
    stderr: expect.stringMatching(/^Warning: .* no rotation\.json.*never activate/),
  });
  expect(await update("1h", later(159))).toEqual(["decode-only", "decode-only"]);
  expect(await update("1h", later(161))).toEqual(["decode-only", "active"]);
});

test("the output ends with what the next run will do, and from when", async () => {
  const { attempt, update, trafficIs, rows } = setUp();
  async function planAt(minutes) {
    const last = (await attempt("1h", later(minutes))).stdout.trimEnd().split("\n").at(-1);
    return last.replace(/\S+Z/, (time) => `minute ${Math.ceil((Date.parse(time) - Date.now()) / 60_000)}`);
  }
  await trafficIs(BINARY);
  await update("0s");
  await trafficIs(TEXT);
  const plans = [await planAt(0)];
  const [first, second] = await rows();
  plans.push(await planAt(70), await planAt(140));
  expect(plans).toEqual([
    `The next run after minute 60 will activate ${second.id} for category "${CATEGORY}".`,
    `The next run after minute 130 will retire ${first.id} for category "${CATEGORY}".`,
    "The next run has nothing to activate or retire, and will train on the samples again.",
  ]);
});

test("a folder with no samples yet starts an empty store, and a damaged file is left out with a remark", async () => {
  const { update, attempt, trafficIs, samples, rows } = setUp();
  await trafficIs([]);
  expect(await update()).toEqual([]);
  await sample(samples, TEXT);
  truncateSync(join(samples, readdirSync(samples)[0]), 500);
  expect(await attempt()).toMatchObject({ code: 1, stderr: expect.stringContaining("cut short") });
  await sample(samples, BINARY);
  expect(await attempt()).toMatchObject({ code: 0, stderr: expect.stringContaining("left out") });
  expect(await rows()).toHaveLength(1);
});

test("a wrong folder or time is refused, and makes no store", async () => {
  const { attempt, trafficIs, samples, store } = setUp();
  expect(await attempt()).toMatchObject({ code: 1, stderr: expect.stringContaining("no such file") });
  await trafficIs([]);
  expect(await attempt("60")).toMatchObject({ code: 2, stderr: expect.stringContaining("such as 0s") });
  writeFileSync(join(samples, "a.jsonl"), "{}");
  expect(await attempt()).toMatchObject({ code: 1, stderr: expect.stringContaining("train --store") });
  expect(existsSync(store)).toBe(false);
});
