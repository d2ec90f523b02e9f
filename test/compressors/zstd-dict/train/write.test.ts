import fc from "fast-check";
import { expect, test } from "vitest";
import { vegaJsonSamples } from "../../../../bench/corpora.js";
import { contentOf } from "../../../../dist/compressors/zstd-dict/train/content.js";
import { MatchFinder } from "../../../../dist/compressors/zstd-dict/train/match-finder.js";
import { SymbolCounts } from "../../../../dist/compressors/zstd-dict/train/symbol-counts.js";
import { writeDictionary } from "../../../../dist/compressors/zstd-dict/train/write.js";
import { libzstdDecode, libzstdEncoder, message } from "../fixtures.js";

test("any counts give tables that libzstd loads, within the least room", () => {
  // Powers of two reach the most lopsided codes, and a spread of 0 the flat ones.
  const exponents = fc.nat(22).chain((spread) => fc.array(fc.nat(spread), { minLength: 1, maxLength: 256 }));
  const property = fc.property(exponents, fc.nat(256), fc.nat(24), (powers, used, frames) => {
    const counts = new SymbolCounts(2 ** 25);
    counts.frames = 2 ** frames;
    for (const histogram of [counts.literals, counts.literalsLengths, counts.matchLengths, counts.offsets]) {
      const symbols = Math.min(used, histogram.counts.length);
      for (let i = 0; i < symbols; i++) histogram.counts[i] = 2 ** (powers[i % powers.length] as number);
    }
    const dictionary = writeDictionary(counts, { bytes: message.subarray(0, 255), repeatOffsets: [255, 4, 8] }, 256);
    expect([254, 255, 256]).toContain(dictionary.length);
    expect(libzstdDecode(libzstdEncoder(dictionary)(message), dictionary).equals(message)).toBe(true);
  });
  fc.assert(property, { seed: 1, numRuns: 300, examples: [[[0], 0, 0]] });
});

test("libzstd gives the shortest codes to the literals that were counted most", () => {
  const text = Buffer.from("Jackdaws love my big sphinx of quartz; how vexingly quick daft zebras jump");
  const [fitted, unfitted] = [text, text.map((byte) => byte + 128)].map((literals) => {
    const counts = new SymbolCounts(256);
    for (let i = 0; i < 100; i++) counts.addLiterals(literals, 0, literals.length);
    return libzstdEncoder(writeDictionary(counts, contentOf([], 256), 256))(text).length;
  });
  expect(fitted).toBeLessThan(0.8 * (unfitted as number));
});

test("tables that allow for each frame's states make short frames smaller", () => {
  const flights: Buffer[] = vegaJsonSamples("flights-2k.json");
  const content = { bytes: Buffer.concat(flights.slice(0, 20)), repeatOffsets: [1, 4, 8] as const };
  const finder = new MatchFinder(4096);
  const counts = new SymbolCounts(4096);
  finder.load(content);
  for (const flight of flights) counts.addSample(flight, finder.split(flight));
  const [fitted, unfitted] = [counts.frames, 0].map((frames) => {
    const encode = libzstdEncoder(writeDictionary(Object.assign(counts, { frames }), content, 4096));
    return flights.reduce((sum, flight) => sum + encode(flight).length, 0);
  });
  expect(fitted).toBeLessThan(unfitted as number);
});
