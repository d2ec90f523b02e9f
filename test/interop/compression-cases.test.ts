/** The four compression cases of gRPC's interop tests, doc/interop-test-descriptions.md in grpc/grpc. */

import * as grpc from "@grpc/grpc-js";
import { uncompressed, useCompressor } from "grpc-encoding";
import { clientOptions, createServer, setSendCompressor, wasCompressed } from "grpc-encoding/grpc-js";
import { describe, expect, onTestFinished, test } from "vitest";
import { wiretap } from "../support/bare.js";
import { listen } from "../support/echo.js";
import { flagsOnWire } from "./exchange.js";
import { C_CORES, testing } from "./peers/c-core.js";
import type { Call, Outcome, Peer } from "./peers/peer.js";

const { TestService } = grpc.loadPackageDefinition(testing).grpc.testing;
const { OK, INVALID_ARGUMENT } = grpc.status;

/** Both ProtoJSON and our serializers take base64 for bytes. */
const zeros = (size: number) => ({ payload: { body: Buffer.alloc(size).toString("base64") } });
const method = (name: string): string => `/grpc.testing.TestService/${name}`;
const breaksPromise = (request): boolean => request.expectCompressed?.value && !wasCompressed(request);

const handlers = {
  unaryCall(call, reply) {
    if (breaksPromise(call.request)) return reply({ code: INVALID_ARGUMENT });
    setSendCompressor(call, call.request.responseCompressed?.value ? "gzip" : "identity");
    reply(null, zeros(call.request.responseSize));
  },
  async streamingInputCall(call, reply) {
    const requests = await call.toArray();
    if (requests.some(breaksPromise)) return reply({ code: INVALID_ARGUMENT });
    reply(null, { aggregatedPayloadSize: requests.reduce((sum, { payload }) => sum + payload.body.length, 0) });
  },
  streamingOutputCall(call) {
    setSendCompressor(call, "gzip");
    for (const { size, compressed } of call.request.responseParameters) {
      call.write(compressed.value ? zeros(size) : uncompressed(zeros(size)));
    }
    call.end();
  },
};

const ours: Peer = {
  serve() {
    const server = createServer();
    server.addService(TestService.service, handlers);
    return listen(server);
  },
  async call(address, calls) {
    const client = new TestService(address, grpc.credentials.createInsecure(), clientOptions());
    onTestFinished(() => client.close());
    const outcomes: Outcome[] = [];
    for (const call of calls) outcomes.push(await makeCall(client, call));
    return outcomes;
  },
};

/** On the wire, every kind of call is a stream each way. */
async function makeCall(client, { method, requests, compressor = "identity", uncompressed: plain }: Call) {
  const { requestSerialize, responseDeserialize } = TestService.service[method.split("/")[2]];
  const call = client.makeBidiStreamRequest(method, requestSerialize, responseDeserialize, useCompressor(compressor));
  for (const [index, request] of requests.entries())
    call.write(plain?.includes(index) ? uncompressed(request) : request);
  const asJson = (reply) => (reply.payload ? { payload: { body: reply.payload.body.toString("base64") } } : reply);
  try {
    return { code: OK, details: "", replies: (await call.end().toArray()).map(asJson) };
  } catch ({ code, details }) {
    return { code, details, replies: [] };
  }
}

describe.each([
  ...C_CORES.flatMap(([version, cCore]) => [
    [`our client and C core ${version}`, ours, cCore],
    [`C core ${version} and our server`, cCore, ours],
  ]),
  ["our client and our server", ours, ours],
])("between %s", (_, client, server) => {
  /** Python's handlers are not told how a message arrived, so there only the wiretap tells a probe apart. */
  const probeStatus = server === ours ? INVALID_ARGUMENT : OK;
  const largeRequest = { responseSize: 314_159, ...zeros(271_828) };

  async function run(calls: Call[]) {
    const tap = await wiretap(await server.serve());
    const outcomes = await client.call(tap.address, calls);
    return { tap, codes: outcomes.map(({ code }) => code), replies: outcomes.map(({ replies }) => replies) };
  }

  test("client_compressed_unary", async () => {
    const call = (value: boolean, compressor: string): Call => ({
      method: method("UnaryCall"),
      requests: [{ ...largeRequest, expectCompressed: { value } }],
      compressor,
    });
    const { tap, codes, replies } = await run([call(true, "identity"), call(true, "gzip"), call(false, "identity")]);
    expect(codes).toEqual([probeStatus, OK, OK]);
    expect(replies.slice(1)).toEqual([[zeros(314_159)], [zeros(314_159)]]);
    expect(flagsOnWire(tap, "request")).toEqual([[0], [1], [0]]);
  });

  test("server_compressed_unary", async () => {
    const call = (value: boolean): Call => ({
      method: method("UnaryCall"),
      requests: [{ ...largeRequest, responseCompressed: { value } }],
    });
    const { tap, codes, replies } = await run([call(true), call(false)]);
    expect(codes).toEqual([OK, OK]);
    expect(replies).toEqual([[zeros(314_159)], [zeros(314_159)]]);
    expect(flagsOnWire(tap, "response")).toEqual([[1], [0]]);
  });

  test("client_compressed_streaming", async () => {
    const first = { expectCompressed: { value: true }, ...zeros(27_182) };
    const second = { expectCompressed: { value: false }, ...zeros(45_904) };
    const { tap, codes, replies } = await run([
      { method: method("StreamingInputCall"), requests: [first] },
      { method: method("StreamingInputCall"), requests: [first, second], compressor: "gzip", uncompressed: [1] },
    ]);
    expect(codes).toEqual([probeStatus, OK]);
    expect(replies[1]).toEqual([{ aggregatedPayloadSize: 73_086 }]);
    expect(flagsOnWire(tap, "request")).toEqual([[0], [1, 0]]);
  });

  test("server_compressed_streaming", async () => {
    const responseParameters = [
      { compressed: { value: true }, size: 31_415 },
      { compressed: { value: false }, size: 92_653 },
    ];
    const { tap, codes, replies } = await run([
      { method: method("StreamingOutputCall"), requests: [{ responseParameters }] },
    ]);
    expect(codes).toEqual([OK]);
    expect(replies).toEqual([[zeros(31_415), zeros(92_653)]]);
    expect(flagsOnWire(tap, "response")).toEqual([[1, 0]]);
  });
});
