/** The six test cases of gRPC's compression specification, doc/compression.md in grpc/grpc, in its order. */

import { gzipSync } from "node:zlib";
import { status } from "@grpc/grpc-js";
import { Registry, uncompressed, useCompressor } from "grpc-encoding";
import { deflate } from "grpc-encoding/compressors/deflate";
import { setSendCompressor } from "grpc-encoding/grpc-js";
import { describe, expect, test } from "vitest";
import { bareCall, bareServer, frame, note, wiretap } from "../support/bare.js";
import { connect, failureOf, serve, sync, TEXT, unary } from "../support/echo.js";
import {
  exchangeFromClient,
  exchangeFromPeer,
  expectOnWire,
  flagsOnWire,
  headerOnWire,
  SMALL_CALL,
} from "./exchange.js";
import { C_CORES } from "./peers/c-core.js";

const MESSAGE = { text: TEXT };

function onlyDeflate(): Registry {
  const registry = new Registry();
  registry.registerCompressor(deflate());
  return registry;
}

describe.each(C_CORES)("with C core %s", (_, cCore) => {
  describe("case 1: with no setting, nothing is compressed", () => {
    test("by our client", async () => {
      const tap = await wiretap(await cCore.serve());
      await exchangeFromClient(connect(tap.address));
      expectOnWire(tap, "request", "identity");
    });

    test("by our server", async () => {
      const tap = await wiretap(await serve());
      await exchangeFromPeer(cCore, tap.address, {});
      expectOnWire(tap, "response", "identity");
    });
  });

  describe("case 2: a call with no setting uses its channel's", () => {
    test.each([
      ["our option", useCompressor("gzip"), {}],
      ["gRPC's channel argument", {}, { "grpc.default_compression_algorithm": 2 }],
    ])("on our client, given as %s", async (_, encoding, base) => {
      const tap = await wiretap(await cCore.serve());
      await exchangeFromClient(connect(tap.address, encoding, base));
      expectOnWire(tap, "request", "gzip");
    });

    test("on our server", async () => {
      const tap = await wiretap(await serve({}, useCompressor("gzip")));
      await exchangeFromPeer(cCore, tap.address, {});
      expectOnWire(tap, "response", "gzip");
    });
  });

  describe("case 3: a message is compressed as its own setting says, which may be not at all", () => {
    test("by our client", async () => {
      const tap = await wiretap(await cCore.serve());
      const client = connect(tap.address, useCompressor("gzip"));
      expect(await unary(client, MESSAGE, useCompressor("deflate"))).toEqual(MESSAGE);
      expect(await unary(client, MESSAGE, useCompressor("identity"))).toEqual(MESSAGE);
      expect(await sync(client, [MESSAGE, uncompressed(MESSAGE), MESSAGE])).toEqual([MESSAGE, MESSAGE, MESSAGE]);
      expect(headerOnWire(tap, "request", "grpc-encoding")).toEqual(["deflate", "identity", "gzip"]);
      expect(flagsOnWire(tap, "request")).toEqual([[1], [0], [1, 0, 1]]);
    });

    test("by our server", async () => {
      const names = ["deflate", "identity"];
      const handlers = {
        unary(call, reply) {
          setSendCompressor(call, names.shift());
          reply(null, MESSAGE);
        },
        download(call) {
          for (const message of [MESSAGE, uncompressed(MESSAGE), MESSAGE]) call.write(message);
          call.end();
        },
      };
      const tap = await wiretap(await serve(handlers, useCompressor("gzip")));
      const calls = [SMALL_CALL, SMALL_CALL, { ...SMALL_CALL, method: "/test.Echo/Download" }];
      const outcomes = await cCore.call(tap.address, calls);
      expect(outcomes.map(({ replies }) => replies)).toEqual([[MESSAGE], [MESSAGE], [MESSAGE, MESSAGE, MESSAGE]]);
      expect(headerOnWire(tap, "response", "grpc-encoding")).toEqual(["deflate", "identity", "gzip"]);
      expect(flagsOnWire(tap, "response")).toEqual([[1], [0], [1, 0, 1]]);
    });
  });

  describe("case 4: a request in an encoding that the server lacks is UNIMPLEMENTED", () => {
    test("our server names it and the supported ones, and does not advertise it", async () => {
      const tap = await wiretap(await serve({}, { registry: onlyDeflate() }));
      const [outcome] = await cCore.call(tap.address, [SMALL_CALL], { compressor: "gzip" });
      expect(outcome.code).toBe(status.UNIMPLEMENTED);
      expect(outcome.details).toMatch(/"gzip"; supported: identity,deflate$/);
      expect(headerOnWire(tap, "response", "grpc-accept-encoding")).toEqual(["identity,deflate"]);
    });

    test("our client reports the C core's refusal", async () => {
      const client = connect(await cCore.serve({ disabled: ["gzip"] }));
      const error = await failureOf(unary(client, MESSAGE, useCompressor("gzip")));
      expect(error).toMatchObject({ code: status.UNIMPLEMENTED, details: expect.stringContaining("gzip") });
    });
  });

  describe("case 5: a response in an encoding that the client lacks is INTERNAL", () => {
    test("our client names it and the supported ones, and did not advertise it", async () => {
      const tap = await wiretap(await cCore.serve({ compressor: "gzip" }));
      const error = await failureOf(unary(connect(tap.address, { registry: onlyDeflate() }), MESSAGE));
      expect(error.code).toBe(status.INTERNAL);
      expect(error.details).toMatch(/"gzip"; supported: identity,deflate$/);
      expect(headerOnWire(tap, "request", "grpc-accept-encoding")).toEqual(["identity,deflate"]);
    });

    test("our server never sends one", async () => {
      const tap = await wiretap(await serve({}, useCompressor("gzip")));
      await exchangeFromPeer(cCore, tap.address, { disabled: ["gzip"] });
      expectOnWire(tap, "response", "identity");
    });
  });
});

// The C core cannot be made to send this.
describe.each([{}, { "grpc-encoding": "identity" }])("case 6: a compressed flag under %o is INTERNAL", (headers) => {
  const body = frame(1, gzipSync(note(TEXT)));
  const refusal = { code: status.INTERNAL, details: expect.stringContaining("flagged as compressed") };

  test("on our server", async () => {
    expect(await bareCall(await serve(), headers, body)).toMatchObject(refusal);
  });

  test("on our client", async () => {
    const { address } = await bareServer(() => ({ headers, body }));
    expect(await failureOf(unary(connect(address), MESSAGE))).toMatchObject(refusal);
  });
});
