import { status } from "@grpc/grpc-js";
import { describe, expect, test } from "vitest";
import { wiretap } from "../support/bare.js";
import { connect, failureOf, serve, TEXT, unary } from "../support/echo.js";
import { DICTIONARY_ID, encodingOf, registry, untrainedRegistry } from "./endpoints.js";
import { exchangeFromClient, exchangeFromPeer, expectOnWire, headerOnWire, SMALL_CALL } from "./exchange.js";
import { go } from "./peers/go.js";

describe.each(["proto", "json"])("under %s", (codec) => {
  describe.each(["identity", "gzip", "zstd", "zstd-dict", "snappy"])("and %s", (compressor) => {
    function expectBothWays(tap): void {
      for (const direction of ["request", "response"] as const) {
        expectOnWire(tap, direction, compressor);
        expect(headerOnWire(tap, direction, "content-type")).toEqual([`application/grpc+${codec}`]);
      }
    }

    test("our client calls grpc-go", async () => {
      const tap = await wiretap(await go.serve());
      await exchangeFromClient(connect(tap.address, { registry, ...encodingOf(codec, compressor) }));
      expectBothWays(tap);
    });

    test("grpc-go calls our server", async () => {
      const tap = await wiretap(await serve({}, { registry }));
      await exchangeFromPeer(go, tap.address, { codec, compressor });
      expectBothWays(tap);
    });
  });
});

describe("with a peer that knows none of the dictionary metadata", () => {
  function expectDictionaryBothWays({ calls: [{ request, response }] }): void {
    const idsIn = ({ frames }) => registry.getCompressor("zstd-dict").dictionaries.idsIn(frames[0].payload);
    expect([idsIn(request), idsIn(response)]).toEqual([[DICTIONARY_ID], [DICTIONARY_ID]]);
  }

  test("our client reads replies by the ID in their frames", async () => {
    const tap = await wiretap(await go.serve());
    await exchangeFromClient(connect(tap.address, { registry, ...encodingOf("proto", "zstd-dict") }));
    expect(headerOnWire(tap, "response", "encoding-dictionary")).toEqual([undefined]);
    expectDictionaryBothWays(tap);
  });

  test("our server replies with the dictionary in the request's frame", async () => {
    const tap = await wiretap(await serve({}, { registry }));
    await exchangeFromPeer(go, tap.address, { compressor: "zstd-dict" });
    expect(headerOnWire(tap, "request", "encoding-dictionary")).toEqual([undefined]);
    expectDictionaryBothWays(tap);
  });

  test("a server that lacks the dictionary names its ID", async () => {
    const address = await serve({}, { registry: untrainedRegistry });
    const [outcome] = await go.call(address, [SMALL_CALL], { compressor: "zstd-dict" });
    expect(outcome.code).toBe(status.FAILED_PRECONDITION);
    expect(outcome.details).toContain(`dictionary ${DICTIONARY_ID}`);
  });
});

test("an encoding that grpc-go lacks is UNIMPLEMENTED, and the channel goes on working", async () => {
  const client = connect(await go.serve(), { registry });
  const error = await failureOf(unary(client, { text: TEXT }, encodingOf("proto", "br")));
  expect(error).toMatchObject({ code: status.UNIMPLEMENTED, details: expect.stringContaining('"br"') });
  expect(await unary(client, { text: TEXT }, encodingOf("proto", "zstd"))).toEqual({ text: TEXT });
});

test("our server does not prefer an encoding that grpc-go has not advertised", async () => {
  const tap = await wiretap(await serve({}, { registry, responseCompressors: ["br"] }));
  await exchangeFromPeer(go, tap.address, { compressor: "gzip" });
  expectOnWire(tap, "response", "gzip");
});
