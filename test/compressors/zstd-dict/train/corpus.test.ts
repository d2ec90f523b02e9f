import { expect, test } from "vitest";
import { collectCorpus, shuffledSamples } from "../../../../dist/compressors/zstd-dict/train/corpus.js";

const MIB = 1024 * 1024;

/** One buffer is reused for all, as a reader of a large file would do. */
function* numbered(numbers: readonly number[], size: number): Generator<Uint8Array> {
  const sample = Buffer.alloc(size);
  for (const number of numbers) {
    sample.writeUInt32LE(number);
    yield sample;
  }
}

async function kept(numbers: readonly number[], size: number): Promise<number[]> {
  const samples = shuffledSamples(await collectCorpus(numbered(numbers, size), async () => {}));
  return samples.map((sample) => Buffer.from(sample.subarray(0, 4)).readUInt32LE());
}

test("past 16 MiB a part of the samples is kept, the same in any order", async () => {
  const numbers = Array.from({ length: 3000 }, (_, i) => i);
  const chosen = await kept(numbers, MIB / 64);
  expect(new Set(chosen).size).toBeGreaterThan(12 * 64);
  expect(chosen.length).toBeLessThanOrEqual(16 * 64);
  expect(await kept(numbers.toReversed(), MIB / 64)).toEqual(chosen);
});

test("repeats count, within a bound of their own", async () => {
  expect((await kept([...Array(20).fill(7), 8], 100)).sort()).toEqual([...Array(20).fill(7), 8]);
  const many = await kept([...Array(3000).fill(7), 8], MIB / 64);
  expect(many).toContain(8);
  expect(many.length).toBeLessThanOrEqual(16 * 64);
});
