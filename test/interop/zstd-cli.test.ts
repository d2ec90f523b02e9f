import { execFileSync } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { DictionaryStore, trainDictionary, zstdDict } from "grpc-encoding/compressors/zstd-dict";
import { describe, expect, test } from "vitest";
import { quakes } from "../compressors/zstd-dict/fixtures.js";
import { scratchFolder } from "../compressors/zstd-dict/folder/fixtures.js";

const MESSAGES = [...quakes.unseen.slice(0, 10), Buffer.concat(quakes.unseen), Buffer.alloc(0)];
const LIMIT = 4 * 1024 * 1024;

function zstdCli(args: readonly string[], input?: Uint8Array): Buffer {
  return execFileSync("zstd", ["-q", ...args], { input, maxBuffer: LIMIT, stdio: "pipe" });
}

function writeAll(folder: string, contents: readonly Uint8Array[]): string[] {
  return contents.map((bytes, i) => {
    const file = join(folder, `${i}`);
    writeFileSync(file, bytes);
    return file;
  });
}

const TRAINERS: Record<string, (file: string) => Promise<unknown>> = {
  trainDictionary: async (file) => writeFileSync(file, await trainDictionary(quakes.training, { maxBytes: 16384 })),
  "zstd --train": async (file) =>
    zstdCli(["--train", ...writeAll(scratchFolder(), quakes.training), "--maxdict=16384", "-o", file]),
};

describe.each(Object.entries(TRAINERS))("with a dictionary from %s", (_, trainInto) => {
  async function setUp() {
    const file = join(scratchFolder(), "quakes.dict");
    await trainInto(file);
    const dictionaries = new DictionaryStore();
    const dictionaryId = dictionaries.add(readFileSync(file));
    return { file, dictionaryId, compressor: zstdDict({ dictionaries }) };
  }

  test("the command line reads our frames, and needs the dictionary to do so", async () => {
    const { file, dictionaryId, compressor } = await setUp();
    for (const level of [1, 3, 19]) {
      const frames = await Promise.all(MESSAGES.map((bytes) => compressor.compress(bytes, { dictionaryId, level })));
      expect(zstdCli(["-d", "-D", file], Buffer.concat(frames)).equals(Buffer.concat(MESSAGES))).toBe(true);
      expect(() => zstdCli(["-d"], frames[0])).toThrow(/Dictionary mismatch/);
    }
  });

  test("we read its frames, from files and from streams of unknown size", async () => {
    const { file, dictionaryId, compressor } = await setUp();
    const all = Buffer.concat(MESSAGES);
    for (const level of ["-1", "-3", "-19"]) {
      const fromFiles = zstdCli([level, "-D", file, "-c", ...writeAll(scratchFolder(), MESSAGES)]);
      for (const payload of [fromFiles, zstdCli([level, "-D", file], all)]) {
        expect(compressor.dictionaries.idsIn(payload)).toEqual([dictionaryId]);
        expect(all.equals(await compressor.decompress(payload, LIMIT))).toBe(true);
      }
    }
  });
});
