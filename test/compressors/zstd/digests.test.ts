import { describe, expect, it } from "vitest";
import { decompressWithDictionaries } from "../../../dist/compressors/zstd/decompress.js";
import { digests } from "../../../dist/compressors/zstd/digests.js";
import { readFrame } from "../../../dist/compressors/zstd/frames.js";
import { loadDictionaryEngine } from "../../../dist/compressors/zstd/load-engine.js";
import { assertBytes, KIB, noise } from "../samples.js";
import { DICTIONARY_ENGINES, ENGINES } from "./engines.js";

describe.each(DICTIONARY_ENGINES)("dictionaries on %s", (name) => {
  const engine = loadDictionaryEngine(name);
  const content = noise(4 * KIB);
  const dictionary = () => ({ id: 1, tag: "1-00000000", bytes: content });

  it.each([500, 100 * KIB])("shrink a message of %i bytes that resembles them", (size) => {
    const message = noise(size);
    const payload = engine.compress(message, 3, dictionary());
    expect(payload.length).toBeLessThan(size - 400);
    const { frame } = readFrame(payload, 0);
    assertBytes((frame && engine.decompress(frame, size, dictionary())) as Uint8Array, message);
  });

  it("are digested once for each tag and level, whatever object carries them", () => {
    engine.compress(content, 5, dictionary());
    const held = digests.bytes;
    engine.compress(content, 5, dictionary());
    expect(digests.bytes).toBe(held);
    engine.compress(content, 6, dictionary());
    expect(digests.bytes).toBeGreaterThan(held);
  });

  it("leave no trace on a frame that names none", () => {
    engine.compress(content, 3, dictionary());
    const result = decompressWithDictionaries(engine, engine.compress(content, 3), 4 * KIB, () => expect.unreachable());
    assertBytes(result, content);
  });
});

it.each(ENGINES.filter((name) => !DICTIONARY_ENGINES.includes(name)))("%s is refused for dictionaries", (name) => {
  expect(() => loadDictionaryEngine(name)).toThrow(/cannot use dictionaries/);
});
