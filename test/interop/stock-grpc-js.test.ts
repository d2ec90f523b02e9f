import { compressionAlgorithms, status } from "@grpc/grpc-js";
import { describe, expect, test } from "vitest";
import { wiretap } from "../support/bare.js";
import { connect, connectStock, failureOf, serve, serveStock, TEXT, unary } from "../support/echo.js";
import { encodingOf, registry } from "./endpoints.js";
import { exchangeFromClient, expectOnWire } from "./exchange.js";

describe.each(["identity", "gzip", "deflate"])("under %s", (compressor) => {
  test("our client calls a stock server, which never compresses", async () => {
    const tap = await wiretap(await serveStock());
    await exchangeFromClient(connect(tap.address, { registry, ...encodingOf("proto", compressor) }));
    expectOnWire(tap, "request", compressor);
    expectOnWire(tap, "response", "identity");
  });

  test("a stock client calls our server, which passes over a preference that it cannot read", async () => {
    const tap = await wiretap(await serve({}, { registry, responseCompressors: ["zstd"] }));
    const options = { "grpc.default_compression_algorithm": compressionAlgorithms[compressor] };
    await exchangeFromClient(connectStock(tap.address, options));
    expectOnWire(tap, "request", compressor);
    // A stock client may drop compressed replies of a stream, so it gets those uncompressed.
    expectOnWire(tap, "response", compressor, "identity");
  });
});

test("a stock server answers zstd with UNIMPLEMENTED", async () => {
  const client = connect(await serveStock(), { registry, ...encodingOf("proto", "zstd") });
  const error = await failureOf(unary(client, { text: TEXT }));
  expect(error).toMatchObject({ code: status.UNIMPLEMENTED, details: expect.stringContaining("zstd") });
});
