/** The clients and servers of the last release keep working with ours, in the encodings that only this package speaks too. */

import { useCompressor } from "grpc-encoding";
import { describe, expect, test, vi } from "vitest";
import { wiretap } from "../support/bare.js";
import { idInFrame } from "../support/dictionaries.js";
import { connect, serve, TEXT, unary } from "../support/echo.js";
import { DICTIONARY_ID, dictionary, encodingOf, registry, untrainedRegistry } from "./endpoints.js";
import { exchangeFromClient, exchangeFromPeer, expectOnWire, SMALL_CALL } from "./exchange.js";
import { released } from "./peers/released.js";

const KEY = { category: "quakes" };
const dictionaries = [{ base64: dictionary.toString("base64"), ...KEY }];

describe.each(["proto", "json"])("under %s", (codec) => {
  describe.each(["gzip", "zstd", "zstd-stream", "zstd-dict"])("and %s", (compressor) => {
    test("our client calls the release's server", async () => {
      const tap = await wiretap(await released.serve({ dictionaries }));
      await exchangeFromClient(connect(tap.address, { registry, ...encodingOf(codec, compressor) }));
      expectOnWire(tap, "request", compressor);
      expectOnWire(tap, "response", compressor);
    });

    test("the release's client calls our server", async () => {
      const tap = await wiretap(await serve({}, { registry }));
      const compressorOptions = compressor === "zstd-dict" ? KEY : undefined;
      await exchangeFromPeer(released, tap.address, { codec, compressor, compressorOptions, dictionaries });
      expectOnWire(tap, "request", compressor);
      expectOnWire(tap, "response", compressor);
    });
  });
});

describe("a dictionary is fetched and then used", () => {
  const lastDictionaryId = ({ calls }) => idInFrame(calls.at(-1).request.frames[0]);

  test("by our client, from the release's server", async () => {
    const tap = await wiretap(await released.serve({ dictionaries, serveDictionaries: true }));
    const fetching = { registry: untrainedRegistry, fetchDictionaries: true, ...useCompressor("zstd-dict", KEY) };
    const client = connect(tap.address, fetching);
    await vi.waitFor(async () => {
      expect(await unary(client, { text: TEXT })).toEqual({ text: TEXT });
      expect(lastDictionaryId(tap)).toBe(DICTIONARY_ID);
    }, 10_000);
  });

  test("by the release's client, from our server", async () => {
    const tap = await wiretap(await serve({}, { registry, serveDictionaries: () => true }));
    const fetching = { compressor: "zstd-dict", compressorOptions: KEY, options: { fetchDictionaries: true } };
    // The fetch runs in the background, and takes about as long as one call.
    const outcomes = await released.call(tap.address, Array(50).fill(SMALL_CALL), fetching);
    expect(outcomes.filter(({ code }) => code !== 0)).toEqual([]);
    expect(lastDictionaryId(tap)).toBe(DICTIONARY_ID);
  });
});
