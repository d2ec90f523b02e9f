/** What grpc-js does by itself has to keep working above and below the adapter. */

import { once } from "node:events";
import * as grpc from "@grpc/grpc-js";
import { ReflectionService } from "@grpc/reflection";
import { callContentSubtype, createEncoder, PreparedMsg, useCompressor } from "grpc-encoding";
import { clientOptions, createServer, encoderOf, setSendCompressor } from "grpc-encoding/grpc-js";
import { HealthImplementation, service as healthService } from "grpc-health-check";
import { generate } from "selfsigned";
import { expect, onTestFinished, test, vi } from "vitest";
import { bareServer, frame, note, wiretap } from "../support/bare.js";
import * as echo from "../support/echo.js";
import { Counter, probe } from "../support/plug-ins.js";

const { connect, connectStock, Echo, echoHandlers, failureOf, listen, registryWith, serve, TEXT, unary } = echo;
const MESSAGE = { text: TEXT };
const ZSTD = useCompressor("zstd");
const registry = registryWith();

async function certificate(name) {
  const pair = await generate([{ name: "commonName", value: name }], {
    algorithm: "sha256",
    extensions: [
      { name: "basicConstraints", cA: true },
      { name: "subjectAltName", altNames: [{ type: 2, value: name }] },
    ],
  });
  return { cert: Buffer.from(pair.cert), key: Buffer.from(pair.private) };
}

test("mutual TLS and call credentials", async () => {
  const [ofServer, ofClient] = await Promise.all([certificate("server.test"), certificate("client.test")]);
  const server = createServer({ registry });
  server.addService(Echo.service, { unary: (call, reply) => reply(null, { text: call.metadata.get("token")[0] }) });
  const keys = [{ cert_chain: ofServer.cert, private_key: ofServer.key }];
  const address = await listen(server, grpc.ServerCredentials.createSsl(ofClient.cert, keys, true));
  const options = clientOptions({ registry, ...ZSTD }, { "grpc.ssl_target_name_override": "server.test" });
  const credentials = grpc.credentials.createFromMetadataGenerator((_, done) => {
    const metadata = new grpc.Metadata();
    metadata.set("token", "granted");
    done(null, metadata);
  });
  const known = connectStock(address, options, grpc.credentials.createSsl(ofServer.cert, ofClient.key, ofClient.cert));
  expect(await unary(known, MESSAGE, { credentials, ...callContentSubtype("json") })).toEqual({ text: "granted" });
  const unknown = connectStock(address, options, grpc.credentials.createSsl(ofServer.cert));
  // Older versions of grpc-js report a refused handshake as INTERNAL.
  const { code } = await failureOf(unary(unknown, MESSAGE));
  expect([grpc.status.UNAVAILABLE, grpc.status.INTERNAL]).toContain(code);
});

test("metadata, binary metadata, trailers and error details", async () => {
  const unaryHandler = (call, reply) => {
    call.sendMetadata(call.metadata);
    reply({ code: grpc.status.NOT_FOUND, details: "nöt here", metadata: call.metadata });
  };
  const metadata = new grpc.Metadata();
  metadata.set("plain", "text");
  metadata.set("key-bin", Buffer.from([0, 255]));
  const call = connect(await serve({ unary: unaryHandler }), ZSTD).unary(MESSAGE, metadata, () => {});
  const [[headers], [status]] = await Promise.all([once(call, "metadata"), once(call, "status")]);
  expect(status).toMatchObject({ code: grpc.status.NOT_FOUND, details: "nöt here" });
  for (const received of [headers, status.metadata]) expect(received.getMap()).toMatchObject(metadata.getMap());
  expect(call.getPeer()).toContain("127.0.0.1");
});

test("a deadline reaches the handler and ends the call", async () => {
  const deadlines = [];
  const client = connect(await serve({ unary: (call) => deadlines.push(Number(call.getDeadline())) }), ZSTD);
  const deadline = Date.now() + 500;
  expect((await failureOf(unary(client, MESSAGE, { deadline }))).code).toBe(grpc.status.DEADLINE_EXCEEDED);
  expect(Math.abs(deadlines[0] - deadline)).toBeLessThan(500);
});

test("cancellation reaches the handler, and the calls that it made", async () => {
  const started = vi.fn();
  const cancelled = vi.fn();
  const inner = connect(await serve({ unary: (call) => started(call.on("cancelled", cancelled)) }), ZSTD);
  const forward = (parent, reply) => inner.unary(parent.request, { parent }, reply);
  const call = connect(await serve({ unary: forward }), ZSTD).unary(MESSAGE, () => {});
  await vi.waitFor(() => expect(started).toHaveBeenCalled(), 10_000);
  call.cancel();
  expect((await once(call, "status"))[0].code).toBe(grpc.status.CANCELLED);
  await vi.waitFor(() => expect(cancelled).toHaveBeenCalled(), 10_000);
});

test("client interceptors see what the caller passed, and may call the serializers", async () => {
  const seen = [];
  const interceptor = (options, next) =>
    new grpc.InterceptingCall(next(options), {
      start(metadata, _, proceed) {
        const onReceiveMessage = (reply, deliver) => setImmediate(() => deliver({ ...reply, count: 7 }));
        setImmediate(() => proceed(metadata, { onReceiveMessage }));
      },
      sendMessage(message, proceed) {
        const { requestSerialize, responseDeserialize } = options.method_definition;
        const bytes = requestSerialize(message);
        requestSerialize({ text: "never sent" });
        seen.push({ message, bytes, decoded: responseDeserialize(bytes) });
        proceed(message);
      },
    });
  const address = await serve();
  const prepared = await createEncoder(echo.Note).prepare(MESSAGE);
  const reply = { ...MESSAGE, count: 7 };
  expect(await unary(connect(address, ZSTD, { interceptors: [interceptor] }), MESSAGE)).toEqual(reply);
  expect(await unary(connect(address, ZSTD), prepared, { interceptors: [interceptor] })).toEqual(reply);
  expect(seen[0].message).toBe(MESSAGE);
  expect(seen[1].message).toBeInstanceOf(PreparedMsg);
  for (const { bytes, decoded } of seen) expect([bytes, decoded]).toEqual([note(TEXT), MESSAGE]);
});

test("the user's callInvocationTransformer still runs, and may choose the encoding", async () => {
  const { address, requests } = await bareServer();
  const callInvocationTransformer = (properties) => ({ ...properties, callOptions: useCompressor("gzip") });
  await unary(connect(address, ZSTD, { callInvocationTransformer }), MESSAGE);
  expect(requests[0].headers["grpc-encoding"]).toBe("gzip");
});

test("server interceptors see messages as objects, may be asynchronous, and may set the compressor", async () => {
  const seen = [];
  const interceptor = (_, call) => {
    const watch = (value, proceed) => {
      seen.push(value.text ?? value.code);
      setImmediate(() => proceed(value));
    };
    const onReceiveMetadata = (metadata, proceed) => {
      setSendCompressor(call, "deflate");
      setImmediate(() => proceed(metadata));
    };
    return new grpc.ServerInterceptingCall(call, {
      start: (proceed) => proceed({ onReceiveMetadata, onReceiveMessage: watch }),
      sendMessage: watch,
      sendStatus: watch,
    });
  };
  const { address, calls } = await wiretap(await serve({}, {}, { interceptors: [interceptor] }));
  expect(await unary(connect(address, ZSTD), MESSAGE)).toEqual(MESSAGE);
  expect(seen).toEqual([TEXT, TEXT, grpc.status.OK]);
  expect(calls[0].response.headers["grpc-encoding"]).toBe("deflate");
  expect(await echo.sync(connect(address, ZSTD), Array(50).fill(MESSAGE))).toHaveLength(50);
});

test("a retry keeps the headers and does not compress again", async () => {
  const { address, requests } = await bareServer((_, index) =>
    index < 2 ? { trailersOnly: { "grpc-status": grpc.status.UNAVAILABLE } } : { body: frame(0, Buffer.from("{}")) },
  );
  const retryPolicy = {
    maxAttempts: 3,
    initialBackoff: "0.01s",
    maxBackoff: "0.01s",
    backoffMultiplier: 1,
    retryableStatusCodes: ["UNAVAILABLE"],
  };
  const config = JSON.stringify({ methodConfig: [{ name: [{ service: "test.Echo" }], retryPolicy }] });
  const compressor = probe({ offloadBytes: 1e9 });
  const encoding = { registry: registryWith(compressor), ...useCompressor("probe"), ...callContentSubtype("json") };
  await unary(connect(address, encoding, { "grpc.service_config": config }), MESSAGE);
  expect(requests.map(({ headers }) => headers["content-type"])).toEqual(Array(3).fill("application/grpc+json"));
  expect(requests[2].frames).toEqual(requests[0].frames);
  expect(compressor.counters[Counter.MAIN]).toBe(1);
});

test("round_robin spreads calls over the servers", async () => {
  const addresses = await Promise.all(["a", "b"].map((text) => serve({ unary: (_, reply) => reply(null, { text }) })));
  const config = JSON.stringify({ loadBalancingConfig: [{ round_robin: {} }] });
  const client = connect(`ipv4:${addresses.join()}`, ZSTD, { "grpc.service_config": config });
  const answered = new Set();
  await vi.waitFor(async () => expect(answered.add((await unary(client, MESSAGE)).text).size).toBe(2), 10_000);
});

test("the health and reflection services answer, compressed", async () => {
  const server = createServer({ registry });
  const added = vi.spyOn(server, "addService");
  new HealthImplementation({ "": "SERVING" }).addToServer(server);
  new ReflectionService(echo.definition).addToServer(server);
  const { address, calls } = await wiretap(await listen(server));
  const clientOf = (service) => {
    const Client = grpc.makeClientConstructor(service, "Service");
    const client = new Client(address, grpc.credentials.createInsecure(), clientOptions({ registry, ...ZSTD }));
    onTestFinished(() => client.close());
    return client;
  };
  const health = await new Promise((resolve) => clientOf(healthService).Check({}, (_, reply) => resolve(reply)));
  expect(health.status).toBe("SERVING");
  const call = clientOf(added.mock.calls[1][0]).ServerReflectionInfo();
  call.end({ fileContainingSymbol: "test.Echo" });
  const [{ fileDescriptorResponse }] = await call.toArray();
  expect(Buffer.from(fileDescriptorResponse.fileDescriptorProto[0]).toString()).toContain("Download");
  expect(calls[1].response.frames[0].flag).toBe(1);
});

test("a graceful shutdown lets a stream finish, queued messages included", async () => {
  const server = createServer({ registry });
  let closed: Promise<unknown>;
  const download = (call) => {
    echoHandlers.download(call);
    closed = new Promise((resolve) => server.tryShutdown(resolve));
  };
  server.addService(Echo.service, { download });
  const replies = await echo.download(connect(await listen(server), ZSTD), { text: TEXT.repeat(500), count: 30 });
  expect(replies).toHaveLength(30);
  expect(await closed).toBeUndefined();
});

test("a bare grpc.Client works with serializers of its own", async () => {
  const client = new grpc.Client(
    await serve(),
    grpc.credentials.createInsecure(),
    clientOptions({ registry, ...ZSTD }),
  );
  onTestFinished(() => client.close());
  const reply = await new Promise((resolve, reject) => {
    const done = (error, value) => (error ? reject(error) : resolve(value));
    client.makeUnaryRequest("/test.Echo/Unary", note, (bytes) => bytes.toString("hex"), TEXT, done);
  });
  expect(reply).toBe(note(TEXT).toString("hex"));
});

test("a grpc-js without the private names fails loudly, with its version", () => {
  const channelOverride = { createCall: () => ({}), close() {} };
  expect(() => connect("", {}, { channelOverride }).unary(MESSAGE, () => {})).toThrow(/@grpc\/grpc-js 1\.\d+\.\d+/);
});

test("a stock call is named as such", async () => {
  const call = connectStock(await serve()).upload(() => {});
  expect(() => encoderOf(call)).toThrow("does not go through grpc-encoding");
  call.cancel();
});
