import { once } from "node:events";
import { Worker } from "node:worker_threads";
import { DictionaryStore, zstdDict } from "grpc-encoding/compressors/zstd-dict";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { digests } from "../../../dist/compressors/zstd/digests.js";
import { DICTIONARY_ENGINES } from "../zstd/engines.js";
import { dictionaryWithId, message } from "./fixtures.js";

const KEY = { category: "quakes" };

describe.each(DICTIONARY_ENGINES)("on %s, a dictionary's digests", (engine) => {
  /** A store with one dictionary that has been used both ways, and the bytes that this added to the cache. */
  function setUp() {
    const before = digests.bytes;
    const dictionaries = new DictionaryStore();
    const id = dictionaries.add(dictionaryWithId(7), KEY);
    const compressor = zstdDict({ dictionaries, engine });
    compressor.decompress(compressor.compress(message, KEY), 1000);
    const held = (): number => digests.bytes - before;
    expect(held()).toBeGreaterThan(0);
    return { dictionaries, id, compressor, held };
  }

  test("go when it is retired", () => {
    const { dictionaries, id, held } = setUp();
    dictionaries.retire(id);
    expect(held()).toBe(0);
  });

  test("stay until the last call that holds it ends", () => {
    const { dictionaries, id, compressor, held } = setUp();
    const releases = [0, 1].map(() => compressor.dictionaries.hold(compressor.resolve(KEY).dictionary));
    dictionaries.retire(id);
    releases[0]();
    expect(held()).toBeGreaterThan(0);
    releases[1]();
    expect(held()).toBe(0);
  });

  test("survive a reload that moves it to another key, and go with one that leaves it out", () => {
    const { dictionaries, id, held } = setUp();
    const before = held();
    dictionaries.replace([{ dictionary: { ...dictionaries.byId(id), category: "other" }, active: true }]);
    expect(held()).toBe(before);
    dictionaries.replace([]);
    expect(held()).toBe(0);
  });

  test("go on a worker too", async () => {
    const { dictionaries, id, compressor } = setUp();
    const program = `
      const { parentPort, workerData: { dist, settings, dictionary } } = require("node:worker_threads");
      const load = (file) => import(new URL(file, dist));
      Promise.all([load("zstd-dict/worker.js"), load("zstd/digests.js")]).then(([worker, { digests }]) => {
        worker.default(settings).compress(Buffer.alloc(9), {}, dictionary);
        parentPort.on("message", () => parentPort.postMessage(digests.bytes));
      });`;
    const dist = new URL("../../../dist/compressors/", import.meta.url).href;
    const workerData = { dist, settings: compressor.worker.settings, dictionary: dictionaries.byId(id) };
    const worker = new Worker(program, { eval: true, workerData });
    onTestFinished(() => void worker.terminate());
    const heldOnWorker = async () => {
      worker.postMessage("bytes");
      return (await once(worker, "message"))[0];
    };
    expect(await heldOnWorker()).toBeGreaterThan(0);
    dictionaries.retire(id);
    await vi.waitFor(async () => expect(await heldOnWorker()).toBe(0), 10_000);
  });
});
