import { once } from "node:events";
import * as grpc from "@grpc/grpc-js";
import { createEncoder, useCompressor } from "grpc-encoding";
import { encoderOf, setSendCompressor } from "grpc-encoding/grpc-js";
import { describe, expect, test, vi } from "vitest";
import { bareCall, bareServer, frame, note, wiretap } from "../support/bare.js";
import { moveClock } from "../support/clock.js";
import { dictionary, idInFrame, NOTES, peer, tagOf } from "../support/dictionaries.js";
import { connect, download, failureOf, Note, registryWith, serve, sync, unary, upload } from "../support/echo.js";

const { FAILED_PRECONDITION, INTERNAL } = grpc.status;
const [OLD, NEW, OTHER] = [40_001, 40_002, 40_003];
const KEY = { category: "quakes", namespace: "eu" };
const BY_KEY = useCompressor("zstd-dict", KEY);
const [NOTE] = NOTES;
const LARGE = { text: NOTES.map(({ text }) => text).join("") };

async function tapped(client, server, handlers = {}, encoding = {}) {
  const { address, calls } = await wiretap(await serve(handlers, { registry: server.registry, ...encoding }));
  return { calls, client: connect(address, { registry: client.registry, ...BY_KEY }) };
}

const idsOf = ({ frames }) => frames.map(idInFrame);
const openCalls = ({ store }) => store.list().map((row) => [row.id, row.state, row.openCalls]);

describe("choosing", () => {
  test("a call's key picks its dictionary, both sides name it in their headers, and nobody else sees those", async () => {
    const entries = [
      [OLD, KEY],
      [NEW, { ...KEY, active: false }],
      [OTHER, { category: "logs" }],
    ];
    const seen = [];
    const handler = (call, reply) => reply(null, call.request, seen[seen.push(call.metadata) - 1]);
    const { client, calls } = await tapped(peer(entries), peer(entries), { unary: handler });
    expect(await unary(client, NOTE)).toEqual(NOTE);
    const [{ request, response }] = calls;
    expect(request.headers).toMatchObject({
      "grpc-encoding": "zstd-dict",
      "encoding-dictionary": tagOf(OLD),
      "encoding-accept-dictionary": `${tagOf(OLD)},${tagOf(NEW)}`,
    });
    expect(response.headers["encoding-dictionary"]).toBe(tagOf(OLD));
    expect([idsOf(request), idsOf(response)]).toEqual([[OLD], [OLD]]);
    expect(Object.keys(seen[0].getMap()).filter((name) => name.includes("encoding"))).toEqual([]);
  });

  test("a dictionary added while the process runs is used at once, on the workers too", async () => {
    const [mine, theirs] = [peer(), peer()];
    const { client, calls } = await tapped(mine, theirs);
    const encoder = createEncoder(Note, { registry: mine.registry, ...BY_KEY });
    const send = async () => {
      const prepared = await encoder.prepare(LARGE);
      expect(await sync(client, [LARGE, prepared])).toEqual([LARGE, LARGE]);
      return [idInFrame({ flag: prepared.frame[0], payload: Buffer.from(prepared.frame.subarray(5)) })];
    };
    expect(await send()).toEqual([0]);
    for (const { store } of [theirs, mine]) store.add(dictionary(NEW), KEY);
    expect(await send()).toEqual([NEW]);
    expect(calls.flatMap(({ request, response }) => [...idsOf(request), ...idsOf(response)])).toEqual([
      0,
      0,
      0,
      0,
      NEW,
      NEW,
      NEW,
      NEW,
    ]);
  });

  test("a PreparedMsg is compressed again for a call with another dictionary", async () => {
    const both = peer([[OLD, KEY], [OTHER]]);
    const { client, calls } = await tapped(both, both);
    const prepared = await createEncoder(Note, { registry: both.registry, ...BY_KEY }).prepare(NOTE);
    expect(await unary(client, prepared, useCompressor("zstd-dict", { dictionaryId: OTHER }))).toEqual(NOTE);
    expect(idsOf(calls[0].request)).toEqual([OTHER]);
  });

  test("an unknown dictionaryId fails the call before anything is sent", async () => {
    const { client, calls } = await tapped(peer(), peer());
    const error = await failureOf(unary(client, NOTE, useCompressor("zstd-dict", { dictionaryId: OLD })));
    expect([error.code, error.details.includes(`${OLD}`), calls]).toEqual([INTERNAL, true, []]);
  });

  test("two names are two ID spaces", async () => {
    const [first, second] = [peer([[OLD, KEY]]), peer([], { name: "zstd-other" })];
    const otherBytes = dictionary(OTHER);
    otherBytes.writeUInt32LE(OLD, 4);
    second.store.add(otherBytes, KEY);
    const both = { registry: registryWith(first.compressor, second.compressor) };
    const { client, calls } = await tapped(both, both, {}, { responseCompressors: ["zstd-other"] });
    for (const name of ["zstd-dict", "zstd-other"])
      expect(await unary(client, NOTE, useCompressor(name, KEY))).toEqual(NOTE);
    expect(calls.map(({ response }) => response.headers["encoding-dictionary"])).toEqual([
      undefined,
      tagOf(OLD, otherBytes),
    ]);
  });

  test("500 dictionaries serve concurrent calls, each frame with the right one", async () => {
    const entries = Array.from({ length: 500 }, (_, i) => [50_000 + i, { category: "quakes", namespace: `n${i}` }]);
    const settings = { maxCacheBytes: 8 * 1024 * 1024 };
    const { client, calls } = await tapped(peer(entries, settings), peer(entries, settings));
    const replies = await Promise.all(
      entries.map(([, key], i) => unary(client, NOTES[i], useCompressor("zstd-dict", key))),
    );
    expect(replies).toEqual(NOTES.slice(0, 500));
    const used = calls.map(({ request, response }) => [...idsOf(request), ...idsOf(response)]);
    expect(used.sort()).toEqual(entries.map(([id]) => [id, id]));
  });
});

describe("replies", () => {
  const replyWith = (options) => ({
    async download(call) {
      if (options) setSendCompressor(call, "zstd-dict", options);
      call.write(NOTE);
      call.write(await encoderOf(call).prepare(NOTES[1]));
      call.end();
    },
  });

  test.each([
    ["the request's, even if that is empty", [[OLD, KEY]], [[OLD]], undefined, OLD],
    ["one that is offered, if the request has none", [[OLD, { ...KEY, active: false }]], [[OLD]], undefined, OLD],
    [
      "the server's choice, if offered",
      [
        [OLD, KEY],
        [NEW, { ...KEY, active: false }],
      ],
      [[OLD], [NEW, KEY]],
      KEY,
      NEW,
    ],
    ["none, if the client lacks the server's", [], [[NEW, KEY]], KEY, 0],
    ["none, rather than another key's", [[OLD, KEY]], [[OLD, KEY]], { category: "logs" }, 0],
  ])("use %s", async (_, ofClient, ofServer, options, expected) => {
    const { client, calls } = await tapped(peer(ofClient), peer(ofServer), replyWith(options));
    expect(await download(client, {})).toEqual(NOTES.slice(0, 2));
    expect(idsOf(calls[0].response)).toEqual([expected, expected]);
  });

  test("a call option names the dictionaries on offer", async () => {
    const { client, calls } = await tapped(peer([[OTHER]]), peer([[OTHER]]), replyWith());
    await download(client, {}, useCompressor("zstd-dict", { acceptDictionaryIds: [OTHER] }));
    expect(idsOf(calls[0].response)).toEqual([OTHER, OTHER]);
  });

  test("a server considers only the first 8 offers", async () => {
    const address = await serve({}, { registry: peer([[OLD]]).registry });
    const chosenAfter = async (unknown) => {
      const offers = [...Array.from({ length: unknown }, (_, i) => `${i}-00000000`), tagOf(OLD)].join(", ");
      const headers = { "grpc-encoding": "zstd-dict", "encoding-accept-dictionary": offers };
      return idsOf(await bareCall(address, headers, frame(0, note(NOTE.text))));
    };
    expect([await chosenAfter(7), await chosenAfter(8)]).toEqual([[OLD], [0]]);
  });

  test.each([
    ["names", { "encoding-dictionary": tagOf(NEW) }],
    ["only uses", {}],
  ])("one that %s a dictionary that the client lacks is INTERNAL, with the ID", async (_, headers) => {
    const body = frame(1, peer([[NEW]]).compressor.compress(note(NOTE.text), { dictionaryId: NEW }));
    const { address } = await bareServer(() => ({ headers: { "grpc-encoding": "zstd-dict", ...headers }, body }));
    const error = await failureOf(unary(connect(address, { registry: peer().registry }), NOTE));
    expect(error).toMatchObject({ code: INTERNAL, details: expect.stringContaining(`${NEW}`) });
  });
});

test("a peer that knows none of the metadata works in both directions", async () => {
  const known = peer([[OLD]]);
  const body = frame(1, known.compressor.compress(note(NOTE.text), { dictionaryId: OLD }));
  const headers = { "grpc-encoding": "zstd-dict" };
  expect(idsOf(await bareCall(await serve({}, { registry: known.registry }), headers, body))).toEqual([OLD]);
  const { address } = await bareServer(() => ({ headers, body }));
  expect(await unary(connect(address, { registry: known.registry }), {})).toEqual(NOTE);
});

describe("a server that lacks the dictionary", () => {
  test.each([
    ["an unknown ID", tagOf(NEW), tagOf(NEW)],
    ["another hash", `${OLD}-00000000`, `${OLD}-00000000`],
    ["text that is no tag", "<script>", undefined],
  ])("refuses %s in a trailers-only status, before the handler runs", async (_, tag, trailer) => {
    const handler = vi.fn();
    const address = await serve({ sync: handler }, { registry: peer([[OLD]]).registry });
    const reply = await bareCall(
      address,
      { "grpc-encoding": "zstd-dict", "encoding-dictionary": tag },
      undefined,
      "Sync",
    );
    expect(reply).toMatchObject({
      code: FAILED_PRECONDITION,
      details: expect.stringContaining(tag),
      trailers: undefined,
    });
    expect(reply.headers["encoding-missing-dictionary"]).toBe(trailer);
    expect(handler).not.toHaveBeenCalled();
  });

  test("gets a one-message request again without it, and none with it for a while", async () => {
    moveClock(0);
    const { client, calls } = await tapped(peer([[NEW, KEY]]), peer());
    expect(await download(client, { ...NOTE, count: 2 })).toHaveLength(2);
    expect(await unary(client, NOTE)).toEqual(NOTE);
    expect(calls.map(({ request }) => request.headers["encoding-dictionary"])).toEqual([
      tagOf(NEW),
      undefined,
      undefined,
    ]);
    expect(idsOf(calls[1].request)).toEqual([0]);
  });

  test("is asked again ever more rarely, down to once a minute", async () => {
    const { client, calls } = await tapped(peer([[NEW, KEY]]), peer());
    const refusedAt = [];
    moveClock(0);
    for (let seconds = 0; seconds <= 600; seconds += 10, moveClock(10)) {
      calls.length = 0;
      await unary(client, NOTE);
      if (calls.length > 1) refusedAt.push(seconds);
    }
    expect(refusedAt).toEqual([0, 10, 20, 30, 40, 50, 70, 90, 120, 150, 190, 240, 300, 360, 420, 480, 540, 600]);
  });

  test("gets it again also if it refused before an interceptor let the request through", async () => {
    const { client, calls } = await tapped(peer([[NEW, KEY]]), peer());
    const sendMessage = (message, proceed) =>
      vi.waitFor(() => expect(calls).toHaveLength(2), 10_000).then(() => proceed(message));
    const interceptors = [(options, next) => new grpc.InterceptingCall(next(options), { sendMessage })];
    expect(await unary(client, NOTE, { interceptors })).toEqual(NOTE);
  });

  test("fails a request stream once, with the ID", async () => {
    const { client } = await tapped(peer([[NEW, KEY]]), peer());
    const error = await failureOf(upload(client, [NOTE]));
    expect(error).toMatchObject({ code: FAILED_PRECONDITION, details: expect.stringContaining(`${NEW}`) });
    expect(error.metadata.get("encoding-missing-dictionary")).toEqual([]);
    expect(await upload(client, [NOTE])).toEqual({ ...NOTE, count: 1 });
  });

  const refusal = { "grpc-status": FAILED_PRECONDITION, "encoding-missing-dictionary": tagOf(NEW) };
  const clientOf = (address, base) => connect(address, { registry: peer([[NEW, KEY]]).registry, ...BY_KEY }, base);

  test.each([
    ["refuses twice", { trailersOnly: refusal }, 2],
    ["names another dictionary", { trailersOnly: { ...refusal, "encoding-missing-dictionary": tagOf(OLD) } }, 1],
    ["names none", { trailersOnly: { "grpc-status": FAILED_PRECONDITION } }, 1],
    ["sent headers first", { trailers: refusal }, 1],
  ])("one that %s is sent the request no further", async (_, answer, attempts) => {
    const { address, requests } = await bareServer(() => answer);
    expect((await failureOf(unary(clientOf(address), NOTE))).code).toBe(FAILED_PRECONDITION);
    expect(requests).toHaveLength(attempts);
  });

  test("the resend keeps the metadata, and the deadline that a service config set", async () => {
    const { address, requests } = await bareServer(async (_, index) => {
      await new Promise((resolve) => setTimeout(resolve, 400));
      return index === 0 ? { trailersOnly: refusal } : undefined;
    });
    const config = JSON.stringify({ methodConfig: [{ name: [{ service: "test.Echo" }], timeout: "1.5s" }] });
    const metadata = new grpc.Metadata();
    metadata.set("tenant", "eu");
    const error = await failureOf(unary(clientOf(address, { "grpc.service_config": config }), NOTE, {}, metadata));
    expect([error.code, requests[1].headers.tenant]).toEqual([grpc.status.DEADLINE_EXCEEDED, "eu"]);
    expect(Number.parseInt(requests[1].headers["grpc-timeout"], 10)).toBeLessThanOrEqual(1110);
  });

  test("the resend keeps the call's credentials", async () => {
    const { address, requests } = await bareServer((_, index) =>
      index === 0 ? { trailersOnly: refusal } : { body: frame(0, note("ok")) },
    );
    const credentials = grpc.credentials.createFromMetadataGenerator((_, done) =>
      done(null, grpc.Metadata.fromHttp2Headers({ authorization: "token" })),
    );
    await unary(clientOf(address), NOTE, { credentials });
    expect(requests.map(({ headers }) => headers.authorization)).toEqual(["token", "token"]);
  });

  test("a handler that forwards a refusal causes no resend", async () => {
    const metadata = new grpc.Metadata();
    metadata.set("encoding-missing-dictionary", tagOf(NEW));
    const handler = vi.fn((_, reply) => reply({ code: FAILED_PRECONDITION, details: "from downstream", metadata }));
    const both = peer([[NEW, KEY]]);
    const { client, calls } = await tapped(both, both, { unary: handler });
    expect((await failureOf(unary(client, NOTE))).details).toBe("from downstream");
    expect(handler).toHaveBeenCalledTimes(1);
    expect(calls[0].response.headers["encoding-missing-dictionary"]).toBeUndefined();
  });
});

describe("allow", () => {
  const allow = ({ namespace }, call) => call.metadata.get("tenant")[0] === namespace;
  const serveTenants = () => serve({}, { registry: peer([[OLD, KEY]], { allow }).registry });
  const headers = (tenant, more) => ({ "grpc-encoding": "zstd-dict", tenant, ...more });

  test.each([
    ["a header", NOTE, { "encoding-dictionary": tagOf(OLD) }],
    ["a frame", NOTE, {}],
    ["a frame that goes to a worker", LARGE, {}],
  ])("keeps one tenant from naming another's dictionary in %s", async (_, { text }, more) => {
    const address = await serveTenants();
    const body = frame(1, peer([[OLD]]).compressor.compress(note(text), { dictionaryId: OLD }));
    expect((await bareCall(address, headers("eu", more), body)).code).toBe(grpc.status.OK);
    expect((await bareCall(address, headers("us", more), body)).code).toBe(FAILED_PRECONDITION);
  });

  test("and from getting replies with it", async () => {
    const address = await serveTenants();
    const offer = { "encoding-accept-dictionary": tagOf(OLD) };
    const replyTo = async (tenant) => idsOf(await bareCall(address, headers(tenant, offer), frame(0, note(NOTE.text))));
    expect([await replyTo("eu"), await replyTo("us")]).toEqual([[OLD], [0]]);
  });
});

test.each(["end", "cancel"])("an open call holds its dictionary through retirement, until its %s", async (ending) => {
  const peers = [peer([[OLD, KEY]]), peer([[OLD, KEY]])];
  const { client, calls } = await tapped(...peers);
  const call = client.sync().on("error", () => {});
  const exchange = async (message) => {
    call.write(message);
    expect(await once(call, "data")).toEqual([message]);
  };
  await exchange(NOTE);
  expect(peers.map(openCalls)).toEqual(Array(2).fill([[OLD, "active", 1]]));
  for (const { store } of peers) store.retire(OLD);
  for (const message of [NOTE, LARGE]) await exchange(message);
  expect(idsOf(calls[0].response)).toEqual([OLD, OLD, OLD]);
  expect(peers.map(openCalls)).toEqual(Array(2).fill([[OLD, "retired", 1]]));
  call[ending]();
  await vi.waitFor(() => expect(peers.map(openCalls)).toEqual([[], []]), 10_000);
});
