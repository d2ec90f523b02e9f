import { execFileSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import { describe, expect, it } from "vitest";
import { digests, dropDigests } from "../../../dist/compressors/zstd/digests.js";
import { readFrame } from "../../../dist/compressors/zstd/frames.js";
import { loadDictionaryEngine } from "../../../dist/compressors/zstd/load-engine.js";
import { assertBytes, KIB, MIB, text } from "../samples.js";
import { DICTIONARY_ENGINES, STREAMING_ENGINES } from "./engines.js";
import { streamed } from "./write-frames.js";

function run(script: string, ...args: string[]): string {
  const file = fileURLToPath(new URL(script, import.meta.url));
  return execFileSync(process.execPath, ["--expose-gc", file, ...args], { encoding: "utf8" });
}

describe.each(STREAMING_ENGINES)("on %s", (engine) => {
  it.each(["large messages", "freed encoders", "freed decoders"])("%s leave nothing for the collector", (work) => {
    expect(Number(run("held-memory.js", work, engine))).toBeLessThan(60);
  });

  it("peak memory is flat over an upload of large messages", () => {
    const args = ["--only", `zstd on ${engine}`, "--level=12", "--messages=80"];
    expect(run("../../soak/large-messages.js", ...args)).toMatch(/^flat /);
  });
});

describe.each(DICTIONARY_ENGINES)("the charge for a dictionary of 110 KiB on %s", (name) => {
  const engine = loadDictionaryEngine(name);
  const dictionary = { id: 1, tag: "1-00000000", bytes: text(110 * KIB) };
  const decode = (payload: Uint8Array) => engine.decompress(readFrame(payload, 0).frame, MIB, dictionary);

  it("is under 1 MiB for small messages both ways, and at least the 512 KiB of libzstd's digest", () => {
    dropDigests(dictionary);
    assertBytes(decode(engine.compress(text(2 * KIB), 3, dictionary)), text(2 * KIB));
    expect(digests.bytes).toBeGreaterThan(512 * KIB);
    expect(digests.bytes).toBeLessThan(MIB);
  });

  it("stays small after a frame that declares a window of 128 MiB", () => {
    dropDigests(dictionary);
    for (const size of [9, 200 * KIB, 300 * KIB]) {
      assertBytes(decode(streamed([text(size)]).with(5, 17 << 3)), text(size));
    }
    expect(digests.bytes).toBeLessThan(MIB);
  });
});
