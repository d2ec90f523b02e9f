import { once } from "node:events";
import { status } from "@grpc/grpc-js";
import { describe, expect, test, vi } from "vitest";
import { wiretap } from "../support/bare.js";
import { connect, failureOf, serve, sync, TEXT, unary } from "../support/echo.js";
import { DICTIONARY_ID, encodingOf, registry, untrainedRegistry } from "./endpoints.js";
import { exchangeFromClient, exchangeFromPeer, expectOnWire, headerOnWire } from "./exchange.js";
import { C_CORES } from "./peers/c-core.js";
import { go } from "./peers/go.js";
import { nginx } from "./peers/nginx.js";

const DICTIONARY_TAG = expect.stringMatching(`^${DICTIONARY_ID}-`);

/** nginx in front of `server`, with a wiretap on each side of it. */
async function proxied(server: string) {
  const behind = await wiretap(server);
  const front = await wiretap(await nginx(behind.address));
  return {
    address: front.address,
    front,
    behind,
    expectPassedOn(encoding: string, contentType: string): void {
      expectOnWire(behind, "request", encoding);
      expectOnWire(front, "response", encoding);
      expect(headerOnWire(behind, "request", "content-type")).toEqual([contentType]);
      expect(headerOnWire(front, "response", "content-type")).toEqual([contentType]);
    },
  };
}

describe.each(["proto", "json"])("through nginx, under %s", (codec) => {
  const contentType = `application/grpc+${codec}`;

  test.each(["identity", ...registry.compressorNames()])("our client calls our server with %s", async (compressor) => {
    const proxy = await proxied(await serve({}, { registry }));
    await exchangeFromClient(connect(proxy.address, { registry, ...encodingOf(codec, compressor) }));
    proxy.expectPassedOn(compressor, contentType);
  });

  test("our client calls grpc-go", async () => {
    const proxy = await proxied(await go.serve());
    await exchangeFromClient(connect(proxy.address, { registry, ...encodingOf(codec, "zstd-dict") }));
    proxy.expectPassedOn("zstd-dict", contentType);
  });

  test("grpc-go calls our server", async () => {
    const proxy = await proxied(await serve({}, { registry }));
    await exchangeFromPeer(go, proxy.address, { codec, compressor: "zstd-dict" });
    proxy.expectPassedOn("zstd-dict", contentType);
  });
});

test.each(C_CORES)("C core %s calls our server through nginx", async (_, cCore) => {
  const proxy = await proxied(await serve({}, { registry }));
  await exchangeFromPeer(cCore, proxy.address, { compressor: "gzip" });
  proxy.expectPassedOn("gzip", "application/grpc");
});

test("a stream keeps its history through nginx, both ways", async () => {
  const { address, front, behind } = await proxied(await serve({}, { registry }));
  const notes = Array.from({ length: 500 }, (_, i) => ({ text: TEXT, count: i + 1 }));
  expect(await sync(connect(address, { registry, ...encodingOf("proto", "zstd-stream") }), notes)).toEqual(notes);
  for (const { frames } of [behind.calls[0].request, front.calls[0].response]) {
    expect(frames.filter(({ payload }) => payload.length > 25)).toHaveLength(1);
  }
});

test("nginx passes the dictionary metadata on, both ways", async () => {
  const { address, front, behind } = await proxied(await serve({}, { registry }));
  await unary(connect(address, { registry, ...encodingOf("proto", "zstd-dict") }), { text: TEXT });
  expect(headerOnWire(behind, "request", "encoding-dictionary")).toEqual([DICTIONARY_TAG]);
  expect(headerOnWire(behind, "request", "encoding-accept-dictionary")).toEqual([DICTIONARY_TAG]);
  expect(headerOnWire(front, "response", "encoding-dictionary")).toEqual([DICTIONARY_TAG]);
});

test.each([1, 5000])("a refused dictionary leads to a resend through nginx, for %i times the text", async (times) => {
  const server = await wiretap(await serve({}, { registry: untrainedRegistry }));
  const client = connect(await nginx(server.address), { registry, ...encodingOf("proto", "zstd-dict") });
  expect((await unary(client, { text: TEXT.repeat(times) })).text).toHaveLength(TEXT.length * times);
  expect(headerOnWire(server, "request", "encoding-dictionary")).toEqual([DICTIONARY_TAG, undefined]);
});

test("a client's default steps aside after a refusal that came through nginx", async () => {
  const client = connect(await nginx(await serve()), { registry, ...encodingOf("proto", "br") });
  expect((await failureOf(unary(client, { text: TEXT }))).code).toBe(status.UNIMPLEMENTED);
  expect(await unary(client, { text: TEXT })).toEqual({ text: TEXT });
});

test("an upload that is cancelled is marked so before the handler behind nginx sees it end", async () => {
  const events: string[] = [];
  const upload = (call) => {
    for (const event of ["data", "end", "cancelled"]) call.on(event, () => events.push(event));
  };
  const call = connect(await nginx(await serve({ upload })), encodingOf("proto", "zstd")).upload(() => {});
  call.write({ text: TEXT });
  await vi.waitFor(() => expect(events).toContain("data"), 10_000);
  call.cancel();
  await once(call, "status");
  await vi.waitFor(() => expect(events).toContain("cancelled"), 10_000);
  expect(events.slice(0, 2)).toEqual(["data", "cancelled"]);
});
