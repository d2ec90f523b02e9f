import { execFile } from "node:child_process";
import { createHash } from "node:crypto";
import { EventEmitter, getEventListeners, on } from "node:events";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { PassThrough } from "node:stream";
import { setImmediate } from "node:timers/promises";
import { promisify } from "node:util";
import { build } from "esbuild";
import { trainDictionary } from "grpc-encoding/compressors/zstd-dict";
import { expect, test } from "vitest";
import { compress as plainZstd } from "zstd-napi";
import { libzstdDecode, libzstdEncoder, message, quakes } from "../fixtures.js";
import { scratchFolder } from "../folder/fixtures.js";

const FEW = quakes.training.slice(0, 60);

function noise(seed: number, outputLength: number): Buffer {
  return createHash("shake128", { outputLength }).update(`${seed}`).digest();
}

function times(count: number, sample: (i: number) => Uint8Array): Uint8Array[] {
  return Array.from({ length: count }, (_, i) => sample(i));
}

function sizeOf(samples: readonly Buffer[], encode: (bytes: Buffer) => Buffer): number {
  return samples.reduce((sum, sample) => sum + encode(sample).length, 0);
}

test("a few hundred samples give a dictionary whose content and tables both shrink unseen records", async () => {
  const dictionary = Buffer.from(await trainDictionary(quakes.training.slice(0, 300), { maxBytes: 8192 }));
  expect(dictionary.length).toBeLessThanOrEqual(8192);
  const size = sizeOf(quakes.unseen, libzstdEncoder(dictionary));
  expect(size).toBeLessThan(0.5 * sizeOf(quakes.unseen, (sample) => plainZstd(sample)));
  const contentOnly = dictionary.subarray(8);
  expect(size).toBeLessThan(0.95 * sizeOf(quakes.unseen, libzstdEncoder(contentOnly)));
});

test("the samples' order, their container and empty ones change nothing, and other samples change the ID", async () => {
  const samples = [...FEW, ...FEW.slice(0, 9)];
  async function* reordered(): AsyncGenerator<Uint8Array> {
    yield new Uint8Array(0);
    yield* samples.toReversed();
  }
  const dictionary = Buffer.from(await trainDictionary(samples, { maxBytes: 2048 }));
  expect(await trainDictionary(reordered(), { maxBytes: 2048 })).toEqual(dictionary);
  const other = Buffer.from(await trainDictionary(FEW.slice(1), { maxBytes: 2048 }));
  expect(other.readUInt32LE(4)).not.toBe(dictionary.readUInt32LE(4));
});

test.each<[string, Uint8Array[], number]>([
  ["identical", times(300, () => message), 4096],
  ["random", times(100, (i) => noise(i, 300)), 4096],
  ["one byte long", times(300, (i) => Uint8Array.of(i)), 4096],
  ["the same single byte", times(10, () => Uint8Array.of(0)), 256],
  ["shorter than any match", times(300, (i) => noise(i, 1 + (i % 8))), 256],
  ["all zeros, and longer than a block", times(10, (i) => new Uint8Array(130_000 + 500 * i)), 1 << 20],
  ["records, with the least room", FEW, 256],
])("samples that are %s give a dictionary that libzstd uses", async (_, samples, maxBytes) => {
  const dictionary = Buffer.from(await trainDictionary(samples, { maxBytes }));
  expect(dictionary.length).toBeLessThanOrEqual(maxBytes);
  expect(dictionary.readUInt32LE(0)).toBe(0xec30a437);
  expect(dictionary.readUInt32LE(4)).toBeGreaterThanOrEqual(2 ** 15);
  expect(dictionary.readUInt32LE(4)).toBeLessThan(2 ** 31);
  for (const bytes of [samples[0] as Uint8Array, message]) {
    expect(libzstdDecode(libzstdEncoder(dictionary)(bytes), dictionary).equals(bytes)).toBe(true);
  }
});

test.each<[string, unknown, object, RegExp]>([
  ["no samples", [], {}, /too few samples/],
  ["nine samples", FEW.slice(0, 9), {}, /too few samples \(9.*at least 10/],
  ["empty samples", times(500, () => new Uint8Array(0)), {}, /too few samples.*empty/],
  ["text samples", Array(20).fill("quake"), {}, /Uint8Array.*string/],
  ["one buffer in place of a list", message, {}, /Uint8Array.*number/],
  ["nothing in place of a list", undefined, {}, /iterable/],
  ["a tiny size", FEW, { maxBytes: 255 }, /maxBytes/],
  ["a size as text", FEW, { maxBytes: "4096" }, /maxBytes/],
  ["a misspelt option", FEW, { maxSize: 4096 }, /"maxSize"/],
])("%s: refused with the reason", async (_, samples, options, pattern) => {
  await expect(trainDictionary(samples as never, options)).rejects.toMatchObject({
    name: "EncodingError",
    message: expect.stringMatching(pattern),
  });
});

test("progress rises from 0 to 1", async () => {
  const seen: number[] = [];
  await trainDictionary(FEW, { onProgress: (fraction) => seen.push(fraction) });
  expect(seen).toEqual(seen.toSorted((a, b) => a - b));
  expect([seen[0], seen.at(-1)]).toEqual([0, 1]);
  expect(seen.length).toBeGreaterThan(10);
});

test("an abort, before or during the work, rejects with its reason and ends the progress", async () => {
  const reason = new Error("enough");
  await expect(trainDictionary([], { signal: AbortSignal.abort(reason) })).rejects.toBe(reason);
  const stop = new AbortController();
  let reports = 0;
  const onProgress = (): void => {
    reports++;
    stop.abort(reason);
  };
  await expect(trainDictionary(quakes.training, { signal: stop.signal, onProgress })).rejects.toBe(reason);
  expect(reports).toBe(1);
});

const never = new Promise<never>(() => {});

test.each<[string, () => unknown]>([
  ["a stream", () => new PassThrough()],
  ["a list that holds a pending promise", () => [message, never]],
  [
    "an iterator that cannot even stop",
    () => ({ [Symbol.asyncIterator]: () => ({ next: () => never, return: () => never }) }),
  ],
])("an abort ends the wait for %s", async (_, source) => {
  const stop = new AbortController();
  const training = trainDictionary(source() as never, { signal: stop.signal });
  await setImmediate();
  stop.abort("enough");
  await expect(training).rejects.toBe("enough");
});

test("one abort stops many stalled trainings and their sources, through a single listener", async () => {
  const stop = new AbortController();
  const emitters = Array.from({ length: 20 }, () => new EventEmitter());
  const trainings = emitters.map((emitter) => trainDictionary(on(emitter, "sample") as never, { signal: stop.signal }));
  expect(getEventListeners(stop.signal, "abort")).toHaveLength(1);
  stop.abort("enough");
  expect(await Promise.allSettled(trainings)).toEqual(Array(20).fill({ status: "rejected", reason: "enough" }));
  expect(emitters.flatMap((emitter) => emitter.listeners("sample"))).toEqual([]);
});

test("a training that has ended leaves no listener on its signal", async () => {
  const { signal } = new AbortController();
  await trainDictionary(FEW, { signal, maxBytes: 256 });
  await expect(trainDictionary([], { signal })).rejects.toThrow("too few");
  expect(getEventListeners(signal, "abort")).toEqual([]);
});

test("a message that keeps coming stays in the dictionary, however varied the others are", async () => {
  const frequent = noise(0, 400);
  const dictionary = await trainDictionary([...quakes.training.slice(0, 200), ...times(40, () => frequent)], {
    maxBytes: 2048,
  });
  expect(libzstdEncoder(Buffer.from(dictionary))(frequent).length).toBeLessThan(40);
});

test.each(["esm", "cjs"] as const)(
  "bundled as %s it gives the same bytes, and lets the event loop run",
  async (format) => {
    const folder = scratchFolder();
    const outfile = join(folder, format === "esm" ? "app.mjs" : "app.cjs");
    const contents = `
    import { writeFileSync } from "node:fs";
    import { trainDictionary } from "grpc-encoding/compressors/zstd-dict";
    const samples = ${JSON.stringify(FEW.map((sample) => sample.toString("hex")))}.map((hex) => Buffer.from(hex, "hex"));
    let turns = 0;
    const onProgress = (fraction) => fraction < 1 && setImmediate(() => turns++);
    trainDictionary(samples, { onProgress }).then((bytes) => {
      writeFileSync("out.dict", bytes);
      console.log(turns > 0);
    });`;
    const stdin = { contents, resolveDir: process.cwd() };
    await build({ stdin, outfile, format, bundle: true, platform: "node", logLevel: "error" });
    const { stdout } = await promisify(execFile)(process.execPath, [outfile], { cwd: folder });
    expect(stdout).toContain("true");
    expect(readFileSync(join(folder, "out.dict"))).toEqual(await trainDictionary(FEW));
  },
);
