/** `requestCompressors` against scripted servers. test/interop has the real ones. */

import { randomBytes } from "node:crypto";
import { subscribe, unsubscribe } from "node:diagnostics_channel";
import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { gunzipSync } from "node:zlib";
import * as grpc from "@grpc/grpc-js";
import { uncompressed, useCompressor } from "grpc-encoding";
import { zstdStream } from "grpc-encoding/compressors/zstd-stream";
import { clientOptions, encoderOf } from "grpc-encoding/grpc-js";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { freePort, listen } from "../../../examples/support/loopback.js";
import { bareServer, frame, note, wiretap } from "../../support/bare.js";
import { moveClock } from "../../support/clock.js";
import {
  connect,
  connectStock,
  download,
  Echo,
  echoHandlers,
  failureOf,
  registryWith,
  serve,
  serveStock,
  sync,
  TEXT,
  unary,
  upload,
} from "../../support/echo.js";

const { UNIMPLEMENTED, INTERNAL } = grpc.status;
const registry = registryWith(zstdStream());
const MESSAGE = { text: TEXT };
const OK = { body: frame(0, note("ok")) };

const negotiating = (address, base = {}, encoding = {}) =>
  connect(address, { registry, requestCompressors: ["zstd", "gzip"], ...encoding }, base);
const encodingOf = ({ headers }) => headers["grpc-encoding"];
const sent = (requests) => requests.map((request) => [encodingOf(request), ...request.frames.map(({ flag }) => flag)]);

const goRefusal = (encoding) => ({
  trailersOnly: {
    "grpc-status": UNIMPLEMENTED,
    "grpc-message": `grpc: Decompressor is not installed for grpc-encoding "${encoding}"`,
  },
});

/** A server that, like grpc-go, never lists what it has. */
const likeGo = (lacks = ["zstd"]) =>
  bareServer((request) => (lacks.includes(encodingOf(request)) ? goRefusal(encodingOf(request)) : OK));

describe("the option", () => {
  test.each([
    [{ requestCompressors: ["gzip"], ...useCompressor("gzip") }, TypeError, "not both"],
    [{ requestCompressors: "gzip" }, TypeError, "must be an array"],
    [{ requestCompressors: [7] }, TypeError, "names and results of useCompressor"],
    [{ requestCompressors: ["lz4"] }, Error, 'No compressor is registered as "lz4"'],
    [{ requestCompressors: [useCompressor("gzip", { level: 99 })] }, Error, "level"],
  ])("%j is refused when the client is made", (options, type, text) => {
    expect(() => clientOptions(options)).toThrow(type);
    expect(() => clientOptions(options)).toThrow(text);
  });

  test("takes names in any case, and the options of useCompressor", async () => {
    const { address, requests } = await likeGo();
    const client = negotiating(address, {}, { requestCompressors: ["ZSTD", useCompressor("gzip", { level: 9 })] });
    await upload(client, [MESSAGE]);
    // RFC 1952 gives the slowest level the extra flag 2.
    expect([sent(requests), requests[1].frames[0].payload[8]]).toEqual([
      [
        ["zstd", 1],
        ["gzip", 1],
      ],
      2,
    ]);
  });

  test("gives way to a call's own compressor, which fails if the server lacks it", async () => {
    const { address, requests } = await likeGo();
    expect((await failureOf(unary(negotiating(address), MESSAGE, useCompressor("zstd")))).code).toBe(UNIMPLEMENTED);
    expect(sent(requests)).toEqual([["zstd", 1]]);
  });
});

describe("flags", () => {
  test("a single request only names an encoding until a server has accepted it", async () => {
    const { address, requests } = await likeGo();
    const client = negotiating(address);
    for (let i = 0; i < 2; i++) await unary(client, MESSAGE);
    expect(sent(requests)).toEqual([
      ["zstd", 0],
      ["gzip", 0],
      ["gzip", 1],
    ]);
  });

  test.each([
    ["is empty", () => ({})],
    ["grows", () => ({ data: randomBytes(50_000) })],
    ["is prepared, and grows", (call) => encoderOf(call).prepare({ text: "a" })],
  ])("a stream's first message has flag 1 even if it %s", async (_, first) => {
    for (const name of ["gzip", "zstd-stream"]) {
      const tap = await wiretap(await serve({}, { registry }));
      const call = negotiating(tap.address, {}, { requestCompressors: [name], compressMinBytes: 100 }).sync();
      call.write(await first(call));
      expect(await call.end({ text: "b" }).toArray()).toHaveLength(2);
      expect(sent([tap.calls[0].request])).toEqual([[name, 1, 0]]);
    }
  });

  test.each([
    ["is marked uncompressed", () => uncompressed(MESSAGE)],
    ["would grow past the receive limit", () => ({ data: randomBytes(4 * 1024 * 1024 - 10) })],
  ])("if it %s, no later message is refused by a stock server", async (_, first) => {
    expect(await upload(negotiating(await serveStock()), [first(), MESSAGE])).toMatchObject({ count: 2 });
  });

  const LIMIT = { "grpc.max_receive_message_length": 100_004 };

  test.each([
    ["our", () => serve({}, {}, LIMIT)],
    ["a stock", () => serveStock({}, LIMIT)],
  ])("if it grows past the limit of %s server, the stream is sent again", async (_, start) => {
    const client = negotiating(await start());
    expect(await upload(client, [{ data: randomBytes(100_000) }, MESSAGE])).toMatchObject({ count: 2 });
    const tooLarge = await failureOf(upload(client, [{ data: randomBytes(100_001) }]));
    expect([tooLarge.code, tooLarge.details]).toEqual([8, expect.stringContaining("100005")]);
  });

  test("a stream whose server is already shutting down risks no refusal", async () => {
    const server = new grpc.Server();
    onTestFinished(() => server.forceShutdown());
    const started = new Promise((resolve) =>
      server.addService(Echo.service, { upload: (call, reply) => resolve(echoHandlers.upload(call, reply)) }),
    );
    const client = negotiating(`127.0.0.1:${await listen(server)}`);
    const call = client.upload(() => {});
    await started;
    server.tryShutdown(() => {});
    await vi.waitFor(() =>
      expect(client.getChannel().getConnectivityState(false)).not.toBe(grpc.connectivityState.READY),
    );
    expect((await once(call.end(MESSAGE), "status"))[0].code).toBe(0);
  });

  test("after such a message, compression starts once the server's headers accept it", async () => {
    const tap = await wiretap(await serve());
    const call = negotiating(tap.address).sync();
    for (const message of [uncompressed(MESSAGE), MESSAGE]) call.write(message);
    await once(call, "metadata");
    await call.end(MESSAGE).toArray();
    expect(sent([tap.calls[0].request])).toEqual([["zstd", 0, 0, 1]]);
  });
});

describe("a stock server's handler", () => {
  function greeter() {
    const seen = [];
    const greet = (call) => {
      call.write({ text: "hello" });
      call.on("data", ({ count }) => seen.push(count)).on("end", () => call.end());
    };
    return { seen, handlers: { sync: greet } };
  }

  test("that replies before it reads gets each message once, and its greeting arrives once", async () => {
    const { seen, handlers } = greeter();
    const replies = await sync(
      negotiating(await serveStock(handlers)),
      [1, 2].map((count) => ({ ...MESSAGE, count })),
    );
    expect([replies, seen]).toEqual([[{ text: "hello" }], [1, 2]]);
  });

  test("that sends its headers first never sees an upload end without its messages", async () => {
    const counts = [];
    const address = await serveStock({
      upload(call, reply) {
        call.sendMetadata(new grpc.Metadata());
        let count = 0;
        call.on("data", () => count++).on("end", () => call.cancelled || reply(null, { count: counts.push(count) }));
      },
    });
    for (let i = 0; i < 20; i++) await upload(negotiating(address), [{ data: randomBytes(300_000) }]);
    expect(counts).toEqual(Array(20).fill(1));
  });

  test("whose greeting the client waits for gets the messages uncompressed", async () => {
    const { seen, handlers } = greeter();
    const call = negotiating(await serveStock(handlers)).sync();
    await once(call, "data");
    await once(call.end({ ...MESSAGE, count: 1 }).resume(), "end");
    expect(seen).toEqual([1]);
  });

  test.each([UNIMPLEMENTED, INTERNAL])("that fails with %i runs once, with or without headers", async (code) => {
    for (const sendsHeaders of [false, true]) {
      const handler = vi.fn((call, reply) => {
        if (sendsHeaders) call.sendMetadata(new grpc.Metadata());
        reply({ code, details: "its own" });
      });
      expect((await failureOf(unary(negotiating(await serveStock({ unary: handler })), MESSAGE))).details).toBe(
        "its own",
      );
      expect(handler).toHaveBeenCalledOnce();
    }
  });
});

test("our handler that passes on another server's refusal runs once", async () => {
  const details = goRefusal("zstd").trailersOnly["grpc-message"];
  const handler = vi.fn((_, reply) => reply({ code: UNIMPLEMENTED, details }));
  await failureOf(upload(negotiating(await serve({ upload: handler })), [MESSAGE]));
  expect(handler).toHaveBeenCalledOnce();
});

test.each([UNIMPLEMENTED, INTERNAL])(
  "our handler's %i is no refusal, when a stock gateway passes it on",
  async (code) => {
    const handler = vi.fn((_, reply) => reply({ code, details: "its own" }));
    const backend = connectStock(await serve({ unary: handler }));
    const gateway = await serveStock({ unary: ({ request }, reply) => backend.unary(request, reply) });
    await failureOf(unary(negotiating(gateway, {}, { requestCompressors: ["zstd-stream", "gzip"] }), MESSAGE));
    expect(handler).toHaveBeenCalledOnce();
  },
);

describe("a call that is sent again", () => {
  test("may have a parent that had ended before it began", async () => {
    const handler = vi.fn((_, reply) => reply(null, {}));
    await unary(connectStock(await serveStock({ unary: handler })), MESSAGE);
    const [parent] = handler.mock.calls[0];
    await vi.waitFor(() => expect(parent.cancelled).toBe(true));
    expect(await upload(negotiating((await likeGo()).address), [MESSAGE], { parent })).toEqual({ text: "ok" });
  });

  test("succeeds although its client is closed between the attempts", async () => {
    const client = negotiating((await likeGo()).address, { "grpc.use_local_subchannel_pool": 1 });
    let attempts = 0;
    const credentials = grpc.credentials.createFromMetadataGenerator((_, done) => {
      if (++attempts === 2) client.close();
      setImmediate(done, null, new grpc.Metadata());
    });
    expect(await upload(client, [MESSAGE], { credentials })).toEqual({ text: "ok" });
  });

  test("keeps its metadata, its credentials and its deadline", async () => {
    const { address, requests } = await bareServer(async (_, index) => (index ? OK : sleep(300, goRefusal("zstd"))));
    const credentials = grpc.credentials.createFromMetadataGenerator((_, done) =>
      done(null, grpc.Metadata.fromHttp2Headers({ authorization: "token" })),
    );
    const options = { credentials, deadline: Date.now() + 20_000 };
    await download(negotiating(address), MESSAGE, options, grpc.Metadata.fromHttp2Headers({ tenant: "eu" }));
    expect(requests[1].headers).toMatchObject({ authorization: "token", tenant: "eu" });
    expect(Number.parseInt(requests[1].headers["grpc-timeout"], 10)).toBeLessThanOrEqual(19_710);
  });

  test.each([
    [
      "retried",
      {
        retryPolicy: {
          maxAttempts: 2,
          retryableStatusCodes: [14],
          initialBackoff: "0.01s",
          maxBackoff: "0.01s",
          backoffMultiplier: 1,
        },
      },
      { trailersOnly: { "grpc-status": 14 } },
    ],
    ["hedged", { hedgingPolicy: { maxAttempts: 2, hedgingDelay: "0.05s" } }, undefined],
  ])("is still %s", async (_, policy, firstAnswer) => {
    const { address, requests } = await bareServer((request) => {
      if (encodingOf(request) === "zstd") return goRefusal("zstd");
      return request.headers["grpc-previous-rpc-attempts"] ? OK : firstAnswer;
    });
    const config = { "grpc.service_config": JSON.stringify({ methodConfig: [{ name: [{}], ...policy }] }) };
    expect(await upload(negotiating(address, config), [MESSAGE])).toEqual({ text: "ok" });
    expect(gunzipSync(requests.at(-1).frames[0].payload)).toEqual(note(TEXT));
  });

  test.each([
    ["unary", "application/grpc"],
    ["download", "application/grpc+proto"],
  ])("as %s shows only the headers of the attempt that counts", async (kind, contentType) => {
    const refusal = {
      headers: { "content-type": contentType },
      trailers: { "grpc-status": 12, "grpc-accept-encoding": "gzip" },
    };
    const { address } = await bareServer((_, index) => (index ? { ...OK, headers: { mine: "yes" } } : refusal));
    const events = [];
    const call = negotiating(address)[kind](MESSAGE, ...(kind === "unary" ? [() => {}] : []));
    call.on("metadata", (headers) => events.push(headers.get("mine"))).on("data", () => {});
    expect([(await once(call, "status"))[0].code, events]).toEqual([0, [["yes"]]]);
  });

  test("does not hold a stream's headers back, which its client may wait for", async () => {
    const { address } = await bareServer(({ stream }) => void stream.respond({ "content-type": "application/grpc" }));
    const call = negotiating(address)
      .download(MESSAGE)
      .on("error", () => {});
    expect((await once(call, "metadata"))[0]).toBeInstanceOf(grpc.Metadata);
    call.cancel();
  });

  test("succeeds although its client was closed when the upload had finished", async () => {
    const { address, requests } = await likeGo();
    const client = negotiating(address, { "grpc.use_local_subchannel_pool": 1 });
    const reply = new Promise((resolve) =>
      client.upload((error, reply) => resolve(error ?? reply)).end(MESSAGE, () => client.close()),
    );
    expect(await reply).toEqual({ text: "ok" });
    await once(requests[1].session, "close");
  });

  test("keeps all of a long stream that waited for its connection", async () => {
    const address = `127.0.0.1:${await freePort()}`;
    const client = negotiating(address, {
      "grpc.initial_reconnect_backoff_ms": 50,
      "grpc.max_reconnect_backoff_ms": 50,
    });
    // Once the call has connected, flow control holds the noise back, so the writer cannot outrun the refusal.
    const [zeros, noise] = [Buffer.alloc(100_000), randomBytes(100_000)];
    const onWritten = vi.fn();
    const reply = new Promise((resolve, reject) => {
      const metadata = new grpc.Metadata({ waitForReady: true });
      const call = client.upload(metadata, (error, summary) => (error ? reject(error) : resolve(summary)));
      for (let i = 0; i < 200; i++) call.write({ data: i < 50 ? zeros : noise }, onWritten);
      call.end();
    });
    await sleep(500);
    expect(onWritten.mock.calls.length).toBeLessThan(50);
    moveClock(3600);
    const server = new grpc.Server();
    onTestFinished(() => server.forceShutdown());
    server.addService(Echo.service, echoHandlers);
    server.bindAsync(address, grpc.ServerCredentials.createInsecure(), () => {});
    expect(await reply).toEqual({ count: 200 });
  });
});

describe("the bounds", () => {
  test("a server that refuses everything gets each encoding once, and then none", async () => {
    const { address, requests } = await likeGo(["zstd", "gzip", undefined]);
    const client = negotiating(address);
    for (let i = 0; i < 2; i++) expect((await failureOf(unary(client, MESSAGE))).code).toBe(UNIMPLEMENTED);
    expect(requests.map(encodingOf)).toEqual(["zstd", "gzip", undefined, undefined]);
  });

  test("so does a server that always lists the other encoding", async () => {
    const { address, requests } = await bareServer((request) => {
      const list = encodingOf(request) === "zstd" ? "gzip" : "zstd";
      return encodingOf(request) ? { trailersOnly: { "grpc-status": 12, "grpc-accept-encoding": list } } : OK;
    });
    await unary(negotiating(address), MESSAGE);
    expect(requests.map(encodingOf)).toEqual(["zstd", "gzip", undefined]);
  });

  const MIB = { data: Buffer.alloc(1024 * 1024) };
  const writeEach = async (call, count) => {
    for (let i = 0; i < count; i++) await new Promise((resolve) => call.write(MIB, resolve));
  };

  test.each([
    [7, 0],
    [10, UNIMPLEMENTED],
  ])("a stream that has sent %i MiB before its refusal ends with the status %i", async (count, code) => {
    const call = negotiating((await likeGo()).address).upload(() => {});
    await writeEach(call, count);
    expect((await once(call.end(), "status"))[0].code).toBe(code);
  });

  test("the streams of one channel keep 64 MiB between them, and the oldest give way", async () => {
    const client = negotiating((await likeGo()).address);
    const calls = [];
    for (let i = 0; i < 12; i++) await writeEach(calls[calls.push(client.upload(() => {})) - 1], 7);
    const codes = await Promise.all(calls.map(async (call) => (await once(call.end(), "status"))[0].code));
    expect(codes).toEqual([UNIMPLEMENTED, UNIMPLEMENTED, ...Array(10).fill(0)]);
  });
});

describe("a better compressor", () => {
  function changes() {
    const events = [];
    const record = (event) => events.push(event);
    subscribe("grpc-encoding:negotiation", record);
    onTestFinished(() => unsubscribe("grpc-encoding:negotiation", record));
    return events;
  }

  test("is used as soon as a list offers it, and not before", async () => {
    let list = "identity,gzip";
    const { address, requests } = await bareServer(() => ({ ...OK, headers: { "grpc-accept-encoding": list } }));
    const [client, events] = [negotiating(address), changes()];
    await unary(client, MESSAGE);
    moveClock(86_400);
    list = "gzip,zstd";
    for (let i = 0; i < 2; i++) await unary(client, MESSAGE);
    expect(sent(requests)).toEqual([
      ["zstd", 0],
      ["gzip", 1],
      ["zstd", 1],
    ]);
    expect(events).toEqual([
      { target: `dns:${address}`, previous: "zstd", encoding: "gzip" },
      { target: `dns:${address}`, previous: "gzip", encoding: "zstd" },
    ]);
  });

  test("is tried again after a growing pause where no list comes", async () => {
    const { address, requests } = await likeGo();
    const client = negotiating(address);
    const tries = [];
    for (let seconds = 0; seconds < 250; seconds += 11, moveClock(11)) {
      requests.length = 0;
      await unary(client, MESSAGE);
      if (requests.length > 1) tries.push(seconds);
    }
    expect(tries).toEqual([0, 33, 99, 220]);
  });
});

test("a default compressor steps aside for a list in the trailers that follow headers", async () => {
  const { address, requests } = await bareServer(() => ({
    trailers: { "grpc-status": 12, "grpc-accept-encoding": "gzip" },
  }));
  const client = connect(address, useCompressor("zstd"));
  for (let i = 0; i < 2; i++) await failureOf(unary(client, MESSAGE));
  expect(requests.map(encodingOf)).toEqual(["zstd", undefined]);
});
