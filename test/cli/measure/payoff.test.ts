import { readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { loadDictionaries } from "grpc-encoding/compressors/zstd-dict";
import { expect, test } from "vitest";
import { Compressor } from "zstd-napi";
import { quakeSamples, vegaJsonSamples, webhookSamples } from "../../../bench/corpora.js";
import { pays } from "../../../dist/src/cli/measure/payoff.js";
import { split } from "../../../dist/src/cli/records/split.js";
import { sample } from "../../sampler/support.js";
import { cli, folderWith } from "../support.js";

const LONG = { timeout: 120_000 };
/** About 90 bytes each, of which a dictionary saves about 50. */
const FLIGHTS = vegaJsonSamples("flights-2k.json").slice(0, 200);

/** Samples `messages` in place of the last ones, and runs an update with no grace time. */
async function update(cwd, messages, call = {}, ...options) {
  rmSync(join(cwd, "samples"), { recursive: true, force: true });
  await sample(join(cwd, "samples"), messages, call);
  const args = ["dictionaries", "update", "samples", "--store", "store", "--grace", "0s", ...options];
  const { code, stdout, stderr } = await cli(args, { cwd });
  expect([code, stderr]).toEqual([0, ""]);
  return { stdout, rows: (await loadDictionaries(join(cwd, "store"))).list() };
}

/** The mean size that libzstd gives. */
function meanSize(messages, dictionary) {
  const compressor = new Compressor();
  if (dictionary) compressor.loadDictionary(dictionary);
  return messages.reduce((sum, message) => sum + compressor.compress(message).length, 0) / messages.length;
}

test.each([
  [40, 36, 0, false],
  [100, 84, 0, false],
  [100, 83, 0, true],
  [100, 65, 35, false],
  [100, 64, 35, true],
  [2000, 1900, 75, false],
  [2000, 1899, 75, true],
])("from %i bytes to %i, with %i of headers, pays: %s", (before, after, headerBytes, expected) => {
  expect(pays({ before, after, headerBytes })).toBe(expected);
});

test("a first dictionary has to cover the headers of its direction, or those that the user gives", LONG, async () => {
  const small = ["--max-bytes", "2048"];
  const reply = await update(folderWith(), FLIGHTS, { direction: "response" }, ...small);
  expect(reply).toEqual({ stdout: expect.stringContaining("must save over 75.0 bytes"), rows: [] });
  expect((await update(folderWith(), FLIGHTS, { direction: "request" }, ...small)).rows).toHaveLength(1);
  const direct = await update(folderWith(), FLIGHTS, { direction: "response" }, ...small, "--header-bytes", "2");
  expect(direct.rows).toHaveLength(1);
  const wrong = await cli(["dictionaries", "update", "samples", "--store", "store", "--header-bytes", "few"]);
  expect(wrong).toMatchObject({ code: 2, stderr: expect.stringContaining("--header-bytes must be") });
});

test("a dictionary is not replaced to save a few bytes, though those are over 5%", LONG, async () => {
  const cwd = folderWith();
  const { rows } = await update(cwd, FLIGHTS);
  const changed = await update(
    cwd,
    FLIGHTS.map((flight) => Buffer.from(`${flight}`.replace("delay", "late"))),
  );
  const [after, before] = /gives ([\d.]+) .* against ([\d.]+)/.exec(changed.stdout).slice(1).map(Number);
  expect(after).toBeLessThan(before * 0.95);
  expect(changed.rows).toEqual(rows);
});

test("a much smaller dictionary that is nearly as good is chosen, stays, and has its break-even", LONG, async () => {
  const cwd = folderWith();
  const messages = quakeSamples().slice(0, 900);
  const { stdout, rows } = await update(cwd, messages);
  expect(rows[0].size).toBeLessThanOrEqual(16 * 1024);
  expect((await update(cwd, messages)).rows).toEqual(rows);

  await cli(["train", "samples", "--out", "largest.dict"], { cwd });
  const [chosen, largest] = [`store/${rows[0].tag}.dict`, "largest.dict"].map((file) => readFileSync(join(cwd, file)));
  const { heldOut } = split(messages);
  expect(largest.length).toBeGreaterThan(3 * chosen.length);
  expect(meanSize(heldOut, chosen)).toBeLessThanOrEqual(meanSize(heldOut, largest) * 1.1);

  const calls = meanSize([chosen]) / (meanSize(heldOut) - meanSize(heldOut, chosen) - 35);
  expect(Math.abs(/breaks even after (\d+) calls/.exec(stdout)[1] - calls)).toBeLessThan(2);
});

test("a large dictionary is kept where it is clearly better", LONG, async () => {
  const { rows } = await update(folderWith(), webhookSamples());
  expect(rows[0].size).toBeGreaterThan(60_000);
});
