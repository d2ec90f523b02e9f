import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { readdirSync, statSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { uncompressed, useCompressor } from "grpc-encoding";
import { MessageSampler } from "grpc-encoding/sampler";
import { expect, onTestFinished, test, vi } from "vitest";
import { folderWith } from "../cli/support.js";
import { connect, Note, serve, unary } from "../support/echo.js";
import { byTenant, callOf, keysIn, sample, seedRandom, warnings } from "./support.js";

const numbered = (length, size = 0) => Array.from({ length }, (_, i) => Buffer.from(`${i}`.padEnd(size)));
const numbersOf = ({ messages }) => messages.map((message) => Number(`${message}`));
const sizeOf = (folder) => readdirSync(folder).reduce((sum, name) => sum + statSync(join(folder, name)).size, 0);

function script(folder, code) {
  const start = `import { MessageSampler } from "grpc-encoding/sampler";
    const sampler = new MessageSampler(${JSON.stringify(folder)});
    const tap = sampler.tap({ method: "/a.B/C", direction: "request", codec: "proto" });`;
  return ["--input-type=module", "--eval", `${start}\n${code}`];
}

test("each method, direction and codec is a category, and messages are copied into private files", async () => {
  const folder = join(folderWith(), "samples");
  const sampler = new MessageSampler(folder);
  const bytes = Buffer.of(0);
  for (const call of [{}, { direction: "response" }, { codec: "json" }, { method: "/a.B/C" }]) {
    bytes[0]++;
    sampler.tap(callOf(call))(bytes);
  }
  await sampler.close();
  expect(
    (await keysIn(folder)).map(({ category, messages }) => [category, ...messages.flatMap((m) => [...m])]),
  ).toEqual([
    ["/a.B/C request proto", 4],
    ["/usgs.Quakes/Get request json", 3],
    ["/usgs.Quakes/Get request proto", 1],
    ["/usgs.Quakes/Get response proto", 2],
  ]);
  const paths = [folder, ...readdirSync(folder).map((name) => join(folder, name))];
  expect(paths.map((path) => statSync(path).mode & 0o777)).toEqual([0o700, 0o600]);
  expect(sampler.tap(callOf())).toBeUndefined();
});

test.each([
  ["gzip", []],
  ["identity", ["secret"]],
])("under %s, a server samples these of the messages marked uncompressed: %j", async (compressor, expected) => {
  const folders = [folderWith(), folderWith()];
  const select = ({ direction }) => direction === "request";
  const [ofClient, ofServer] = folders.map((folder) => new MessageSampler(folder, { select }));
  const client = connect(await serve({}, { sampler: ofServer }), { sampler: ofClient, ...useCompressor(compressor) });
  await unary(client, uncompressed({ text: "secret" }));
  await Promise.all([ofClient.close(), ofServer.close()]);
  const textsIn = async (folder) =>
    (await keysIn(folder)).flatMap(({ messages }) => messages.map((message) => Note.fromBinary(message).text));
  expect(await Promise.all(folders.map(textsIn))).toEqual([[], expected]);
});

test("every byte value is stored as it is, also from a view", async () => {
  const folder = folderWith();
  const view = Uint8Array.from({ length: 300 }, (_, i) => i).subarray(7, 290);
  await sample(folder, [view]);
  expect((await keysIn(folder))[0].messages).toEqual([Buffer.from(view)]);
});

test("the sample is bounded, leans to recent messages, and follows no cycle in the traffic", async () => {
  seedRandom();
  const folder = folderWith();
  await sample(folder, numbered(100_000));
  const kept = numbersOf((await keysIn(folder))[0]);
  const share = (test) => kept.filter(test).length / kept.length;
  expect(new Set(kept).size).toBe(1000);
  expect(share((n) => n >= 80_000)).toBeCloseTo(0.5, 1);
  expect(share((n) => n < 50_000)).toBeCloseTo(0.125, 1);
  for (const cycle of [2, 3, 10]) expect(share((n) => n % cycle === 0)).toBeCloseTo(1 / cycle, 1);
});

test("after hours, a trickle of new messages replaces a flood of old ones, and is written unasked", async () => {
  seedRandom();
  vi.useFakeTimers({ toFake: ["setInterval", "clearInterval"] });
  onTestFinished(() => vi.useRealTimers());
  const folder = folderWith();
  const sampler = new MessageSampler(folder);
  const tap = sampler.tap(callOf());
  const [old, fresh] = numbered(2);
  for (let i = 0; i < 1_000_000; i++) tap(old);
  vi.advanceTimersByTime(6 * 3_600_000);
  await sampler.flush();
  for (let i = 0; i < 5000; i++) tap(fresh);
  vi.advanceTimersByTime(1000);
  await expect.poll(async () => numbersOf((await keysIn(folder))[0]).filter(Boolean).length).toBeGreaterThan(900);
  await sampler.close();
});

test("one new message among many is written when the minute is up, in each minute", async () => {
  vi.useFakeTimers({ toFake: ["setInterval", "clearInterval"] });
  onTestFinished(() => vi.useRealTimers());
  const folder = folderWith();
  const sampler = new MessageSampler(folder);
  const tap = sampler.tap(callOf());
  for (const message of numbered(100)) tap(message);
  await sampler.flush();
  const flush = vi.spyOn(sampler, "flush");
  for (const minute of [1, 2]) {
    tap(Buffer.from("new"));
    vi.advanceTimersByTime(60_000);
    expect(flush).toHaveBeenCalledTimes(minute);
    await flush.mock.results.at(-1).value;
    expect((await keysIn(folder))[0].messages).toHaveLength(100 + minute);
  }
  await sampler.close();
});

test("a key keeps at most 4 MiB though the sampler has room, and counts the messages that it dropped", async () => {
  const folder = folderWith();
  await sample(folder, numbered(100, 100_000));
  const [{ messages, traffic }] = await keysIn(folder);
  expect([messages.length, traffic]).toEqual([Math.floor((4 * 2 ** 20) / 100_000), 100]);
});

test("100,000 namespaces stay within the bounds, and neither keep out nor push out a busy one", async () => {
  seedRandom();
  const folder = folderWith();
  const sampler = new MessageSampler(folder, { select: byTenant, maxMemoryBytes: 2 ** 20 });
  const message = Buffer.alloc(1000);
  const send = (tenant) => sampler.tap(callOf({ tenant }))(message);
  for (let i = 0; i < 100; i++) send("early");
  for (let i = 0; i < 100_000; i++) {
    send(`tenant ${i}`);
    if (i > 50_000 && i % 50 === 0) send("late");
  }
  await sampler.close();
  const keys = await keysIn(folder);
  expect(keys.length).toBe(256);
  expect(keys.filter(({ messages }) => messages.length > 50).map(({ namespace }) => namespace)).toEqual([
    "early",
    "late",
  ]);
  expect(sizeOf(folder)).toBeLessThan(2 ** 20);
});

test("a key with large messages leaves room for the others, and a message over 128 KiB is left out", async () => {
  const folder = folderWith();
  const sampler = new MessageSampler(folder, { select: byTenant, maxMemoryBytes: 500_000 });
  const [large, small] = ["large", "small"].map((tenant) => sampler.tap(callOf({ tenant })));
  large(Buffer.alloc(128 * 1024 + 1));
  for (const message of numbered(100, 50_000)) large(message);
  for (const message of numbered(100)) small(message);
  await sampler.close();
  expect((await keysIn(folder)).map(({ messages, oversized }) => [messages.length, oversized])).toEqual([
    [9, true],
    [100, false],
  ]);
});

test("samplers share a folder, which loses its oldest files past the bound or after a week, and no others", async () => {
  const folder = folderWith({ "notes.samples.txt": "mine" });
  const options = { maxDiskBytes: 100_000 };
  await Promise.all([1, 2].map(() => sample(folder, numbered(10, 1000), {}, options)));
  expect((await keysIn(folder))[0].messages.length).toBe(20);

  for (const name of readdirSync(folder)) utimesSync(join(folder, name), 0, Date.now() / 1000 - 8 * 86_400);
  await sample(folder, numbered(1), {}, options);
  expect((await keysIn(folder))[0].messages.length).toBe(1);

  for (let i = 0; i < 8; i++) await sample(folder, numbered(30, 1000), { method: `/${i}` }, options);
  expect(sizeOf(folder)).toBeLessThanOrEqual(100_000);
  expect((await keysIn(folder)).at(-1).category).toBe("/7 request proto");
  expect(readdirSync(folder)).toContain("notes.samples.txt");
});

test("a process that is killed inside a write leaves its last whole file", async () => {
  const folder = folderWith();
  const code = `tap(Buffer.from("1"));
    await sampler.flush();
    tap(Buffer.from("2"));
    JSON.stringify = () => process.kill(process.pid, "SIGKILL");
    await sampler.flush();`;
  expect(await once(spawn(process.execPath, script(folder, code)), "exit")).toEqual([null, "SIGKILL"]);
  expect(readdirSync(folder).length).toBe(2);
  expect((await keysIn(folder)).map(numbersOf)).toEqual([[1]]);
});

test("writes that run out of room cost one warning and leave no part, and the process ends unclosed", async () => {
  const folder = folderWith();
  const code = "for (let i = 0; i < 3; i++) { tap(Buffer.alloc(100_000)); await sampler.flush(); }";
  const limited = ["-c", 'ulimit -f 16 && exec "$@"', "sh", process.execPath, ...script(folder, code)];
  const { stderr } = await promisify(execFile)("sh", limited);
  expect(stderr.match(/MessageSampler cannot write.*EFBIG/g)).toHaveLength(1);
  expect(readdirSync(folder)).toEqual([]);
});

test("a folder that cannot be made is a warning", async () => {
  const seen = warnings();
  const file = join(folderWith(), "file");
  writeFileSync(file, "");
  await sample(join(file, "samples"), numbered(3));
  expect(seen).toEqual([expect.stringContaining("ENOTDIR")]);
});

test.each([
  [["", {}], /path of a folder/],
  [["samples", { selct: () => false }], /no option "selct"/],
  [["samples", { select: true }], /select must be a function/],
  [["samples", { maxKeys: 0 }], /maxKeys must be/],
  [["samples", { maxDiskBytes: "1GB" }], /maxDiskBytes must be/],
])("the arguments %j are refused", (args, pattern) => {
  expect(() => new MessageSampler(...args)).toThrow(pattern);
});
