import { execFile } from "node:child_process";
import { subscribe, unsubscribe } from "node:diagnostics_channel";
import { once } from "node:events";
import { rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { createEncoder, EncoderPool, useCompressor } from "grpc-encoding";
import { expect, onTestFinished, test, vi } from "vitest";
import { scratchFolder } from "../compressors/zstd-dict/folder/fixtures.js";
import { moveClock } from "../support/clock.js";
import { Note, registryWith, TEXT } from "../support/echo.js";
import { probe } from "../support/plug-ins.js";
import { startWorkers } from "../support/workers.js";

const large = (command = "") => ({ text: `${command} ${TEXT.repeat(60)}` });

/** The probe's first byte is the thread that made the payload. */
const threadOf = ({ frame }) => frame[5];
const MAIN = 0;
const WORKER = new URL("../../dist/src/worker.js", import.meta.url);

function setUpCold(poolOptions, compressor = probe(), options = undefined) {
  const pool = new EncoderPool(poolOptions);
  const warn = vi.spyOn(process, "emitWarning").mockImplementation(() => {});
  onTestFinished(async () => {
    await pool.close();
    warn.mockRestore();
  });
  const encoder = createEncoder(Note, { pool, registry: registryWith(compressor), ...useCompressor("probe", options) });
  const prepareEach = (messages) => Promise.all(messages.map((message) => encoder.prepare(message)));
  return { pool, encoder, prepareEach, warnings: () => warn.mock.calls.map(([message]) => message) };
}

async function setUp(poolOptions, ...rest) {
  const rig = setUpCold(poolOptions, ...rest);
  if (poolOptions.size > 0) await startWorkers(rig.pool, poolOptions.size);
  return rig;
}

test("until a worker has started and loaded the plug-in, the caller does the work", async () => {
  const { encoder, prepareEach } = setUpCold({ size: 1 });
  expect((await prepareEach([large(), large()])).map(threadOf)).toEqual([MAIN, MAIN]);
  await vi.waitFor(async () => expect(threadOf(await encoder.prepare(large()))).not.toBe(MAIN), 20_000);
});

test("no message waits for a second worker that never starts", async () => {
  const workerUrl = join(scratchFolder(), "worker.mjs");
  writeFileSync(workerUrl, `import "${WORKER}";`);
  const { pool, prepareEach } = setUpCold({ size: 2, workerUrl });
  await startWorkers(pool);
  writeFileSync(workerUrl, "setInterval(() => {}, 1000);");
  const threads = new Set((await prepareEach(Array(8).fill(large()))).map(threadOf));
  expect([threads.size, threads.has(MAIN)]).toEqual([1, false]);
});

test("work is spread over as many threads as the size allows", async () => {
  const { prepareEach } = await setUp({ size: 2 });
  const threads = new Set((await prepareEach(Array(12).fill(large("sleep 10")))).map(threadOf));
  expect([threads.size, threads.has(MAIN)]).toEqual([2, false]);
});

test("with size 0, or once closed, the caller does the work", async () => {
  expect(threadOf(await setUpCold({ size: 0 }).encoder.prepare(large()))).toBe(MAIN);
  const { pool, encoder, prepareEach } = await setUp({ size: 1 });
  const pending = prepareEach(Array(5).fill(large()));
  await pool.close();
  expect((await pending).map(threadOf)).not.toContain(MAIN);
  expect(threadOf(await encoder.prepare(large()))).toBe(MAIN);
});

test("past the queue's bound, the caller does the work", async () => {
  const { prepareEach } = await setUp({ size: 1, maxQueuedBytes: 100_000 });
  const threads = (await prepareEach([large("sleep 500"), ...Array(5).fill(large())])).map(threadOf);
  expect(threads.map((thread) => thread === MAIN)).toEqual([false, false, false, false, true, true]);
});

test("a compressor with no recipe runs on the calling thread, with no warning", async () => {
  const { encoder, warnings } = await setUp({}, { ...probe(), worker: undefined });
  expect([threadOf(await encoder.prepare(large())), warnings()]).toEqual([MAIN, []]);
});

test("when a worker exits, its work is redone", async () => {
  const { encoder, prepareEach } = await setUp({ size: 1 });
  const messages = [large("a"), large("exit once"), large("b"), large("c")];
  const prepared = await prepareEach(messages);
  expect(await Promise.all(prepared.map(({ frame }) => encoder.decode(frame)))).toEqual(messages);
  expect(threadOf(prepared[1])).not.toBe(MAIN);
});

test("close finishes when a worker's last reply is found only at its exit", async () => {
  const started = once(process, "worker");
  const { pool, encoder } = await setUp({ size: 1 });
  await encoder.prepare(large());
  const [worker] = await started;
  const pending = encoder.prepare(large());
  const closed = pool.close();
  // Holds this thread while the worker replies, so that the exit is seen before the reply.
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 300);
  worker.emit("exit", 1);
  await Promise.all([pending, closed, worker.terminate()]);
  expect(threadOf(await pending)).not.toBe(MAIN);
});

test.each([
  ["exit always", "exited with code 3"],
  ["crash later", "told to crash"],
])("a message that kills every worker (%s) fails alone, with the cause", async (command, cause) => {
  const { encoder } = await setUp({ size: 2 });
  const messages = Array.from({ length: 30 }, (_, i) => ({ text: `${i === 7 ? command : i} ${TEXT.repeat(2)}` }));
  const results = await Promise.allSettled(messages.map((message) => encoder.prepare(message)));
  expect(results.flatMap(({ status }, i) => (status === "rejected" ? [i] : []))).toEqual([7]);
  expect(results[7].reason).toMatchObject({ code: 13, message: expect.stringContaining(cause) });
  await vi.waitFor(async () => expect(threadOf(await encoder.prepare(large()))).not.toBe(MAIN), 20_000);
});

test("while workers cannot start the caller does the work, after one warning, and then the pool recovers", async () => {
  const workerUrl = join(scratchFolder(), "worker.mjs");
  const { encoder, prepareEach, warnings } = setUpCold({ size: 2, workerUrl });
  expect((await prepareEach(Array(6).fill(large()))).map(threadOf)).toEqual(Array(6).fill(MAIN));
  await vi.waitFor(() => expect(warnings()).toHaveLength(1), 10_000);
  writeFileSync(workerUrl, `import "${WORKER}";`);
  await vi.waitFor(async () => expect(threadOf(await encoder.prepare(large()))).not.toBe(MAIN), 10_000);
  expect(warnings()).toEqual([expect.stringMatching(/could not start.*worker\.mjs/)]);
});

test("once a worker has started, the pause after a failed start is the shortest one again", async () => {
  const workerUrl = join(scratchFolder(), "worker.mjs");
  const { pool, encoder } = setUpCold({ size: 1, workerUrl });
  let workers = 0;
  const count = (event) => {
    if (event.pool === pool) workers = event.workers;
  };
  subscribe("grpc-encoding:pool", count);
  onTestFinished(() => unsubscribe("grpc-encoding:pool", count));

  async function failToStartAfter(seconds) {
    moveClock(seconds);
    const created = once(process, "worker");
    const prepared = encoder.prepare(large());
    expect(workers).toBe(1);
    const [worker] = await created;
    // `once` would reject at the worker's error.
    await Promise.all([prepared, new Promise((resolve) => worker.on("exit", resolve))]);
  }

  for (let i = 0; i < 3; i++) await failToStartAfter(60);
  writeFileSync(workerUrl, `import "${WORKER}";`);
  moveClock(60);
  const [[worker]] = await Promise.all([once(process, "worker"), startWorkers(pool)]);
  rmSync(workerUrl);
  await worker.terminate();

  await failToStartAfter(0);
  await encoder.prepare(large());
  expect(workers).toBe(0);
  await failToStartAfter(0.25);
});

test.each([
  ["a module that is missing", { module: "file:///missing.js" }, undefined, "could not load"],
  ["an export that is missing", { ...probe().worker, export: "absent" }, undefined, '"absent"'],
  ["settings that cannot be cloned", { ...probe().worker, settings: () => {} }, undefined, "could not be sent"],
  ["options that cannot be cloned", probe().worker, { hook() {} }, "could not be sent"],
])("%s means inline work, after one warning", async (_, worker, options, cause) => {
  const { encoder, warnings } = await setUp({ size: 1 }, { ...probe(), worker }, options);
  for (let i = 0; i < 3; i++) expect(threadOf(await encoder.prepare(large()))).toBe(MAIN);
  expect(warnings()).toEqual([expect.stringContaining(cause)]);
});

test("a worker serves more plug-ins than it keeps", async () => {
  const { pool, encoder } = await setUp({ size: 1 });
  for (let i = 0; i < 300; i++) {
    const fresh = createEncoder(Note, { pool, registry: registryWith(probe()), ...useCompressor("probe") });
    for (const used of [fresh, encoder]) expect(threadOf(await used.prepare({ text: TEXT.repeat(2) }))).not.toBe(MAIN);
  }
});

test("invalid settings are refused", () => {
  expect(() => new EncoderPool({ size: -1 })).toThrow("size");
  expect(() => new EncoderPool({ maxQueuedBytes: "many" })).toThrow("maxQueuedBytes");
});

test("the shared pool starts on first need, holds the process while busy, and lets it exit when idle", async () => {
  const program = `
    let workers = 0;
    process.on("worker", () => workers++);
    const { createEncoder, useCompressor } = require("grpc-encoding");
    const encoder = createEncoder({ toBinary: (bytes) => bytes, fromBinary: (bytes) => bytes }, useCompressor("gzip"));
    encoder.prepare(Buffer.alloc(100)).then(() => setImmediate(async () => {
      const before = workers;
      await import(${JSON.stringify(new URL("../support/workers.js", import.meta.url))}).then((it) => it.startWorkers());
      const { frame } = await encoder.prepare(Buffer.alloc(1e6));
      console.log(before, workers, frame[0]);
    }));`;
  const { stdout } = await promisify(execFile)(process.execPath, ["-e", program], { env: {}, timeout: 20_000 });
  expect(stdout).toBe("0 1 1\n");
});

// Node itself needs about 300 MiB more, since glibc reserves 64 MiB for each of V8's threads when it first allocates.
test.each([
  [400, false],
  [600, false],
  [1000, true],
])("with %i MiB of address space to spare, the process lives, and workers run: %s", async (spareMiB, areUsed) => {
  const program = `
    const { subscribe } = require("node:diagnostics_channel");
    const { createEncoder, EncoderPool, useCompressor } = require("grpc-encoding");
    const usedKiB = /VmSize:\\s+(\\d+)/.exec(require("node:fs").readFileSync("/proc/self/status", "latin1"))[1];
    require("node:child_process").execSync("prlimit --pid " + process.pid + " --as=" + (usedKiB * 1024 + ${spareMiB} * 2 ** 20));
    let outcome;
    subscribe("grpc-encoding:pool", ({ runningTasks }) => runningTasks && (outcome ??= "a worker ran"));
    process.on("warning", ({ message }) => (outcome ??= message));
    const type = { toBinary: (bytes) => bytes, fromBinary: (bytes) => bytes };
    const encoder = createEncoder(type, { pool: new EncoderPool({ size: 4 }), ...useCompressor("gzip") });
    (async () => {
      for (let after = 0; after < 30; after += outcome ? 1 : 0) {
        await Promise.all(Array.from({ length: 8 }, () => encoder.prepare(Buffer.alloc(1e5))));
        await new Promise((resolve) => setTimeout(resolve, 10));
      }
      console.log(outcome);
    })();`;
  const { stdout } = await promisify(execFile)(process.execPath, ["-e", program], { timeout: 25_000 });
  expect(stdout).toMatch(areUsed ? "a worker ran" : "address-space limit leaves only");
});
