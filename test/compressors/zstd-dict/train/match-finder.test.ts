import { expect, test } from "vitest";
import { vegaJsonSamples, webhookSamples } from "../../../../bench/corpora.js";
import { contentOf } from "../../../../dist/compressors/zstd-dict/train/content.js";
import { MatchFinder } from "../../../../dist/compressors/zstd-dict/train/match-finder.js";
import { SymbolCounts } from "../../../../dist/compressors/zstd-dict/train/symbol-counts.js";
import { writeDictionary } from "../../../../dist/compressors/zstd-dict/train/write.js";
import { libzstdEncoder, quakes } from "../fixtures.js";

/** About what a frame spends on its own header, its block's and those of the block's two sections. */
const HEADER_BYTES = 19;

test.each([
  ["quakes", 4096, quakes.training.slice(0, 400)],
  ["flights", 32_768, vegaJsonSamples("flights-2k.json")],
  ["webhooks", 65_536, webhookSamples().slice(0, 120)],
])("on %s, the sequences rebuild each sample, and predict libzstd's size within 5%%", (_, maxBytes, samples) => {
  const segments = samples
    .filter((_, i) => i % 2 === 0)
    .map((source) => ({ source, start: 0, end: source.length, shift: 0 }));
  const unseen = samples.filter((_, i) => i % 2 === 1);
  const content = contentOf(segments, maxBytes - 256);
  const finder = new MatchFinder(maxBytes);
  const counts = new SymbolCounts(maxBytes);
  finder.load(content);
  for (const sample of unseen) {
    const sequences = finder.split(sample);
    const window = Buffer.concat([content.bytes, sample]);
    const copies = sequences.map(({ start, matchStart, end, offset }) => {
      const from = content.bytes.length - offset;
      return [sample.subarray(start, matchStart), window.subarray(from + matchStart, from + end)];
    });
    expect(Buffer.concat([...copies.flat(), sample.subarray(sequences.at(-1)?.end)]).equals(sample)).toBe(true);
    counts.addSample(sample, sequences);
  }
  const encode = libzstdEncoder(writeDictionary(counts, content, maxBytes));
  const actual = unseen.reduce((sum, sample) => sum + encode(sample).length, 0);
  expect((counts.bits / 8 + HEADER_BYTES * unseen.length) / actual).toBeCloseTo(1, 1);
});
