import { status } from "@grpc/grpc-js";
import { forceCodec } from "grpc-encoding";
import { describe, expect, test } from "vitest";
import { wiretap } from "../support/bare.js";
import { connect, failureOf, serve, TEXT, unary } from "../support/echo.js";
import { encodingOf, registry } from "./endpoints.js";
import { exchangeFromClient, exchangeFromPeer, expectOnWire, headerOnWire } from "./exchange.js";
import { C_CORES, newCCore, oldCCore } from "./peers/c-core.js";

describe.each(C_CORES)("with C core %s", (_, cCore) => {
  describe.each(["proto", "json"])("under %s", (codec) => {
    describe.each(["identity", "gzip", "deflate"])("and %s", (compressor) => {
      test("our client calls the C core", async () => {
        const tap = await wiretap(await cCore.serve({ codec, compressor }));
        await exchangeFromClient(connect(tap.address, { registry, ...encodingOf(codec, compressor) }));
        expect(headerOnWire(tap, "request", "content-type")).toEqual([`application/grpc+${codec}`]);
        expectOnWire(tap, "request", compressor);
        expectOnWire(tap, "response", compressor);
      });

      test("the C core calls our server", async () => {
        const tap = await wiretap(await serve({}, { registry, ...forceCodec(registry.getCodec(codec)) }));
        await exchangeFromPeer(cCore, tap.address, { codec, compressor });
        expect(headerOnWire(tap, "response", "content-type")).toEqual(["application/grpc"]);
        expectOnWire(tap, "request", compressor);
        expectOnWire(tap, "response", compressor);
      });
    });
  });

  test("our server replies in its first preference that the C core advertises", async () => {
    const tap = await wiretap(await serve({}, { registry, responseCompressors: ["zstd", "deflate", "gzip"] }));
    await exchangeFromPeer(cCore, tap.address, {});
    expectOnWire(tap, "request", "identity");
    expectOnWire(tap, "response", "deflate");
  });
});

// Version 1.51 does not refuse an encoding that it has never heard of: its handler is given the compressed bytes.
test("a client's default that C core 1.51 does not advertise steps aside after one call", async () => {
  const tap = await wiretap(await oldCCore.serve());
  const client = connect(tap.address, { registry, ...encodingOf("proto", "zstd") });
  await Promise.allSettled([unary(client, { text: TEXT })]);
  expect(tap.calls.shift().request.headers["grpc-encoding"]).toBe("zstd");
  await exchangeFromClient(client);
  expectOnWire(tap, "request", "identity");
});

// Version 1.83 refuses without saying what it accepts, so a client's default has no list to step aside for. If the
// refused header has entered the connection's HPACK table, it also refuses every later encoding on that connection.
test("an encoding that C core 1.83 lacks is INTERNAL, and the channel goes on working", async () => {
  const client = connect(await newCCore.serve(), { registry, ...encodingOf("proto", "zstd") });
  const error = await failureOf(unary(client, { text: TEXT }));
  expect(error).toMatchObject({ code: status.INTERNAL, details: expect.stringContaining("grpc-encoding") });
  expect(await unary(client, { text: TEXT }, encodingOf("proto", "gzip"))).toEqual({ text: TEXT });
});
