import { createHash } from "node:crypto";
import { subscribe, unsubscribe } from "node:diagnostics_channel";
import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import * as grpc from "@grpc/grpc-js";
import { loadSync } from "@grpc/proto-loader";
import { callContentSubtype, forceCodec, uncompressed, useCompressor } from "grpc-encoding";
import { plainJson } from "grpc-encoding/codecs/json";
import { zstdDict } from "grpc-encoding/compressors/zstd-dict";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { decompress } from "zstd-napi";
import { wiretap } from "../../support/bare.js";
import { moveClock } from "../../support/clock.js";
import { dictionary, idInFrame, NOTES, peer } from "../../support/dictionaries.js";
import { connect, Echo, echoHandlers, listen, registryWith, serve, sync, unary, upload } from "../../support/echo.js";

const { Dictionaries } = grpc.loadPackageDefinition(loadSync("proto/grpc_encoding/v1/dictionaries.proto")).grpc_encoding
  .v1;
const FETCHING = { registry: registryWith(zstdDict()), ...useCompressor("zstd-dict"), fetchDictionaries: true };
const [REQUESTS, REPLIES, OTHER] = [50_001, 50_002, 50_003];
const [NOTE] = NOTES;
const keyOf = (method, direction, codec = "proto") => ({ category: `/test.Echo/${method} ${direction} ${codec}` });
const ENTRIES = [
  [REQUESTS, keyOf("Unary", "request")],
  [REPLIES, keyOf("Unary", "response")],
];

const nameOf = (id, bytes = dictionary(id)) =>
  `${id}-${bytes.length}-${createHash("sha256").update(bytes).digest("hex")}`;
const tenant = (name) => grpc.Metadata.fromHttp2Headers({ tenant: name });
const idsOf = ({ request, response }) => [request, response].map(({ frames }) => idInFrame(frames[0]));
const isFetch = ({ request }) => request.headers[":path"] === Dictionaries.service.Fetch.path;

async function tapped(server = peer(ENTRIES), encoding = {}, base = {}) {
  const settings = { registry: server.registry, serveDictionaries: () => true, ...encoding };
  const { address, calls } = await wiretap(await serve({}, settings, base));
  return { address, calls, last: () => calls.findLast((call) => !isFetch(call)), client: connect(address, FETCHING) };
}

/** Repeats `call` until the wire shows these dictionaries. */
function until({ last }, ids, call) {
  return vi.waitFor(async () => {
    await call();
    expect(idsOf(last())).toEqual(ids);
  }, 10_000);
}

describe("a client that asks", () => {
  test("gets each direction's dictionary once, however many calls prompt it", async () => {
    const tap = await tapped();
    await Promise.all(Array.from({ length: 1000 }, () => unary(tap.client, NOTE)));
    await until(tap, [REQUESTS, REPLIES], () => unary(tap.client, NOTE));
    expect(tap.calls.filter(isFetch)).toHaveLength(2);
  });

  test("keeps them for its own channel, and for the method and codec that they serve", async () => {
    const tap = await tapped();
    await until(tap, [REQUESTS, REPLIES], () => unary(tap.client, NOTE));
    await unary(connect(tap.address, FETCHING), NOTE);
    expect(idsOf(tap.last())).toEqual([0, 0]);
    await unary(tap.client, NOTE, callContentSubtype("json"));
    expect(idsOf(tap.last())).toEqual([0, 0]);
  });

  test("fetches with the call's metadata and credentials, through the server's interceptors", async () => {
    const seen = [];
    const onReceiveMetadata = (metadata, next) => {
      seen.push([metadata.get("tenant")[0], metadata.get("authorization")[0]]);
      next(metadata);
    };
    const interceptors = [
      (_, call) => new grpc.ServerInterceptingCall(call, { start: (next) => next({ onReceiveMetadata }) }),
    ];
    const { client } = await tapped(undefined, {}, { interceptors });
    const credentials = grpc.credentials.createFromMetadataGenerator((_, done) =>
      done(null, grpc.Metadata.fromHttp2Headers({ authorization: "key" })),
    );
    await unary(client, NOTE, { credentials }, tenant("a"));
    await vi.waitFor(() => expect(seen).toEqual(Array(3).fill(["a", "key"])), 10_000);
  });

  test("gets the dictionary of the key that its options name, or that the server's sampler selects", async () => {
    const server = peer([
      [OTHER, { category: "notes" }],
      [REQUESTS, { ...keyOf("Unary", "request"), namespace: "a" }],
    ]);
    const sampler = { tap() {}, keyOf: ({ metadata }) => ({ namespace: metadata.get("tenant")[0] }) };
    const tap = await tapped(server, { sampler });
    await until(tap, [OTHER, OTHER], () => unary(tap.client, NOTE, useCompressor("zstd-dict", { category: "notes" })));
    await until(tap, [REQUESTS, REQUESTS], () => unary(tap.client, NOTE, {}, tenant("a")));
  });

  test("fetches from a server that forces another codec", async () => {
    const json = forceCodec(plainJson());
    const tap = await tapped(peer([[OTHER, keyOf("Unary", "request", "json")]]), json);
    await until(tap, [OTHER, OTHER], () => unary(tap.client, NOTE, json));
  });

  test("uses what it has fetched an hour later, and does not fetch it again", async () => {
    const tap = await tapped();
    await until(tap, [REQUESTS, REPLIES], () => unary(tap.client, NOTE));
    moveClock(3600);
    await unary(tap.client, NOTE);
    expect([idsOf(tap.last()), tap.calls.filter(isFetch).length]).toEqual([[REQUESTS, REPLIES], 2]);
  });

  test("is told the dictionaries' names only when they have changed", async () => {
    const server = peer(ENTRIES);
    const tap = await tapped(server);
    const exchange = async () => {
      await unary(tap.client, NOTE);
      const { request, response } = tap.last();
      return [request.headers["encoding-fetch-dictionary"], response.headers["encoding-serve-dictionary"]];
    };
    const answer = `?request=${nameOf(REQUESTS)}&response=${nameOf(REPLIES)}`;
    const current = `?seen=${createHash("sha256").update(answer).digest("base64url").slice(0, 6)}`;
    expect([await exchange(), await exchange()]).toEqual([
      ["?", answer],
      [current, undefined],
    ]);
    server.store.add(dictionary(OTHER), keyOf("Unary", "request"));
    expect(await exchange()).toEqual([current, answer.replace(nameOf(REQUESTS), nameOf(OTHER))]);
  });

  test.each([
    ["serves none", {}],
    ["only samples", { sampler: { tap() {} } }],
  ])("keeps using them when every other call goes to a server that has them and %s", async (_, encoding) => {
    const taps = [await tapped(), await tapped(undefined, { serveDictionaries: undefined, ...encoding })];
    const config = { "grpc.service_config": JSON.stringify({ loadBalancingConfig: [{ round_robin: {} }] }) };
    const client = connect(`ipv4:${taps.map(({ address }) => address)}`, FETCHING, config);
    await vi.waitFor(async () => {
      for (let i = 0; i < 2; i++) await unary(client, NOTE);
      for (const { last } of taps) expect(idsOf(last())).toEqual([REQUESTS, REPLIES]);
    }, 10_000);
  });

  test("gets a dictionary compressed, in under half its size", async () => {
    const tap = await tapped(peer([ENTRIES[0]]));
    await until(tap, [REQUESTS, REQUESTS], () => unary(tap.client, NOTE));
    const responses = tap.calls
      .find(isFetch)
      .response.frames.map(({ payload }) => Dictionaries.service.Fetch.responseDeserialize(payload));
    const joined = Buffer.concat(responses.map(({ part }) => part));
    expect([responses[0].partEncoding, decompress(joined)]).toEqual(["zstd-dict", dictionary(REQUESTS)]);
    expect(joined.length).toBeLessThan(dictionary(REQUESTS).length / 2);
  });

  /** Server options under which each fetch is given to `intercept`, with a function that lets it go on. */
  const interceptingFetches = (intercept) => ({
    interceptors: [
      ({ path }, call) =>
        new grpc.ServerInterceptingCall(call, {
          start: (next) =>
            next(path.endsWith("/Fetch") ? { onReceiveHalfClose: (proceed) => intercept(call, proceed) } : {}),
        }),
    ],
  });

  test("tries a fetch that has failed again, ten seconds later", async () => {
    let isBroken = true;
    const base = interceptingFetches((call, proceed) =>
      isBroken ? call.sendStatus({ code: 7, details: "" }) : proceed(),
    );
    const tap = await tapped(peer([ENTRIES[0]]), {}, base);
    const failed = vi.fn();
    subscribe("grpc-encoding:failure", failed);
    onTestFinished(() => unsubscribe("grpc-encoding:failure", failed));
    await unary(tap.client, NOTE);
    await vi.waitFor(() => expect(failed).toHaveBeenCalled(), 10_000);
    isBroken = false;
    moveClock(11);
    await until(tap, [REQUESTS, REQUESTS], () => unary(tap.client, NOTE));
    expect(tap.calls.filter(isFetch)).toHaveLength(2);
  });

  test("tries another server at once if one has not got the dictionary yet", async () => {
    let fetches = 0;
    const base = interceptingFetches((call, proceed) =>
      fetches++ ? proceed() : call.sendStatus({ code: 5, details: "" }),
    );
    const tap = await tapped(peer([ENTRIES[0]]), {}, base);
    await unary(tap.client, NOTE);
    await vi.waitFor(() => expect(fetches).toBe(2), 5000);
  });

  test("cancels its fetch when it is closed", async () => {
    const stalled = vi.fn();
    const address = await serve(
      {},
      { registry: peer([ENTRIES[0]]).registry, serveDictionaries: () => true },
      interceptingFetches(stalled),
    );
    const { address: front, calls } = await wiretap(address);
    const client = connect(front, FETCHING, { "grpc.use_local_subchannel_pool": 1 });
    await unary(client, NOTE);
    await vi.waitFor(() => expect(stalled).toHaveBeenCalled(), 10_000);
    client.close();
    await calls.find(isFetch).closed;
    expect(stalled.mock.calls[0][0].getDeadline()).toBeGreaterThan(Date.now() + 1000);
  });

  test("keeps 8 MiB of dictionaries, and fetches again the one that it has dropped", async () => {
    const large = (id) => Buffer.concat([dictionary(id), Buffer.alloc(1_000_000)]);
    const server = peer();
    for (let id = 1; id <= 9; id++) server.store.add(large(id), { category: `${id}` });
    const tap = await tapped(server);
    const use = (id) =>
      until(tap, [id, id], () => unary(tap.client, NOTE, useCompressor("zstd-dict", { category: `${id}` })));
    const fetchesAfter = async (...ids) => {
      // Each step of the clock refills the allowance for fetching.
      for (const id of ids) await use(id, moveClock(600));
      return tap.calls.filter(isFetch).length;
    };
    expect(await fetchesAfter(1, 2, 3, 4, 5, 6, 7, 8, 1)).toBe(8);
    expect([await fetchesAfter(9, 1), await fetchesAfter(2)]).toEqual([9, 10]);
  });

  test("goes back to a dictionary a second after a server has briefly lacked it", async () => {
    const server = peer([ENTRIES[0]]);
    const tap = await tapped(server);
    await until(tap, [REQUESTS, REQUESTS], () => unary(tap.client, NOTE));
    moveClock(0);
    server.store.retire(REQUESTS);
    await unary(tap.client, NOTE);
    server.store.add(dictionary(REQUESTS), keyOf("Unary", "request"));
    for (const [seconds, id] of [
      [0, 0],
      [0.5, 0],
      [0.5, REQUESTS],
    ]) {
      moveClock(seconds);
      await unary(tap.client, NOTE);
      expect(idsOf(tap.last())[0]).toBe(id);
    }
  });

  test.each(["Upload", "Sync"])(
    "sends a whole %s again if its dictionary has been retired, and runs it once",
    async (method) => {
      const server = peer([[OTHER, keyOf(method, "request")]]);
      const tap = await tapped(server);
      const send = (notes) => (method === "Sync" ? sync : upload)(tap.client, notes);
      await until(tap, [OTHER, OTHER], () => send([NOTE]));
      const expected = await send(NOTES);
      server.store.retire(OTHER);
      const before = tap.calls.length;
      expect(await send(NOTES)).toEqual(expected);
      expect(tap.calls.slice(before).map(({ response }) => response.headers["grpc-status"])).toEqual(["9", undefined]);
    },
  );
});

test("peers that have the same store use its default keys, with no fetch", async () => {
  const { address, last } = await tapped();
  await unary(connect(address, { registry: peer(ENTRIES).registry, ...useCompressor("zstd-dict") }), NOTE);
  expect(idsOf(last())).toEqual([REQUESTS, REPLIES]);
  expect(last().response.headers).not.toHaveProperty("encoding-serve-dictionary");
});

describe("a tenant", () => {
  const onlyA = (_, { metadata }) => metadata.get("tenant")[0] === "a";
  const fetchAs = (address, name, metadata) => {
    const client = new Dictionaries(address, grpc.credentials.createInsecure());
    onTestFinished(() => client.close());
    const parts = client.Fetch({ name, method: "/test.Echo/Unary", encoding: "zstd-dict" }, metadata).toArray();
    return parts.then(
      (all) => Buffer.concat(all.map(({ part }) => part)),
      ({ code, details }) => ({ code, details }),
    );
  };

  test("that may have a dictionary gets it through the published schema", async () => {
    const { address } = await tapped(undefined, { serveDictionaries: onlyA });
    expect(await fetchAs(address, nameOf(REQUESTS), tenant("a"))).toEqual(dictionary(REQUESTS));
  });

  test("is judged, and sampled, by the metadata that interceptors pass on", async () => {
    const listener = { onReceiveMetadata: (_, next) => next(tenant("b")) };
    const interceptors = [(_, call) => new grpc.ServerInterceptingCall(call, { start: (next) => next(listener) })];
    const tap = vi.fn();
    const { client, last } = await tapped(undefined, { serveDictionaries: onlyA, sampler: { tap } }, { interceptors });
    await unary(client, NOTE, {}, tenant("a"));
    expect(last().response.headers["encoding-serve-dictionary"]).toBe("?sampled=1");
    expect(tap.mock.calls.map(([{ metadata }]) => metadata.get("tenant"))).toEqual([["b"], ["b"]]);
  });

  test("cannot ask for the default key of another method", async () => {
    const { client, last } = await tapped();
    await upload(client, [NOTE], useCompressor("zstd-dict", keyOf("Unary", "request")));
    expect(last().response.headers["encoding-serve-dictionary"]).toBe("?");
  });

  test.each([
    ["serveDictionaries forbids", {}, { serveDictionaries: onlyA }],
    ["serveDictionaries answers with a promise for", {}, { serveDictionaries: async () => true }],
    ["serveDictionaries throws for", {}, { serveDictionaries: () => JSON.parse("") }],
    ["allow forbids", { allow: onlyA }, {}],
    ["no serveDictionaries is given for", {}, { serveDictionaries: undefined }],
  ])("that %s learns neither bytes nor name", async (_, settings, encoding) => {
    const { address, client, last } = await tapped(peer(ENTRIES, settings), encoding);
    await unary(client, NOTE, {}, tenant("b"));
    expect(JSON.stringify(last().response.headers)).not.toMatch(/5000\d/);
    const refusal = await fetchAs(address, nameOf(REQUESTS), tenant("b"));
    expect(refusal).toHaveProperty("code");
    expect(refusal).toEqual(await fetchAs(address, nameOf(OTHER), tenant("b")));
  });
});

describe("a server that misbehaves costs no call, and bounded traffic", () => {
  const endless = async (call) => {
    for (let i = 0; i < 5000 && !call.cancelled; i++)
      await new Promise((resolve) => call.write({ part: Buffer.alloc(8192) }, resolve));
  };
  const whole = (bytesFor) => (call) =>
    call.write({ part: bytesFor(Number.parseInt(call.request.name, 10)) }, () => call.end());

  test.each([
    ["sends other bytes", () => nameOf(OTHER), whole(() => dictionary(OTHER).fill(1, 500, 501)), 1, /do not match/],
    [
      "sends no dictionary",
      () => nameOf(1, Buffer.from("text")),
      whole(() => Buffer.from("text")),
      1,
      /no dictionary ID/,
    ],
    ["announces a huge one", () => nameOf(OTHER).replace(/-\d+-/, "-900000000-"), endless, 0, /over the limit/],
    ["never stops sending", () => nameOf(OTHER), endless, 1, /other than the \d+ bytes/],
    ["names a new one on every call", (count) => nameOf(60_000 + count), whole(dictionary), 130, undefined],
  ])("if it %s", async (_, name, Fetch, mostFetches, cause) => {
    const reported = [];
    const onFailure = ({ error }) => reported.push(error.message);
    subscribe("grpc-encoding:failure", onFailure);
    onTestFinished(() => unsubscribe("grpc-encoding:failure", onFailure));
    let [calls, fetches] = [0, 0];
    const server = new grpc.Server();
    server.addService(Dictionaries.service, { Fetch: (call) => Fetch(call, fetches++) });
    server.addService(Echo.service, {
      unary(call, reply) {
        call.sendMetadata(grpc.Metadata.fromHttp2Headers({ "encoding-serve-dictionary": `?request=${name(calls++)}` }));
        echoHandlers.unary(call, reply);
      },
    });
    const client = connect(await listen(server), FETCHING);
    for (let i = 0; i < (cause ? 20 : 400); i++) expect(await unary(client, uncompressed(NOTE))).toEqual(NOTE);
    await (cause ? vi.waitFor(() => expect(reported).toEqual([expect.stringMatching(cause)]), 10_000) : sleep(50));
    expect(fetches).toBeLessThanOrEqual(mostFetches);
  });
});

describe("a sampler", () => {
  function recording() {
    const taken = [];
    const tap =
      ({ method, direction, codec, metadata }) =>
      (bytes) =>
        taken.push([method, direction, codec, metadata.get("tenant")[0], Buffer.from(bytes).toString()]);
    return { taken, sampler: { tap } };
  }

  test.each(["client", "server"])(
    "on a %s is shown the codec's bytes, but never an uncompressed message",
    async (side) => {
      const { taken, sampler } = recording();
      const on = (name) => (name === side ? { sampler } : {});
      const [open, secret] = [{ text: "open ".repeat(30) }, { text: "secret ".repeat(30) }];
      const answer = (call) => {
        call.write(uncompressed(secret));
        call.write(open);
        call.resume().on("end", () => call.end());
      };
      const client = connect(await serve({ sync: answer }, on("server")), {
        ...on("client"),
        ...useCompressor("gzip"),
      });
      await sync(client, [uncompressed(secret), open], callContentSubtype("json"), tenant("a"));
      expect(taken.sort()).toEqual(
        ["request", "response"].map((direction) => ["/test.Echo/Sync", direction, "json", "a", JSON.stringify(open)]),
      );
    },
  );

  test("on a server gets a fetching client's requests even if they are too small to shrink", async () => {
    const { taken, sampler } = recording();
    const { client } = await tapped(peer(), { sampler, serveDictionaries: undefined });
    for (const text of ["first", "second"])
      await once(
        client.unary({ text }, () => {}),
        "status",
      );
    expect(taken.filter(([, direction]) => direction === "request").map((row) => row.at(-1))).toEqual([
      "\n\u0006second",
    ]);
  });
});
