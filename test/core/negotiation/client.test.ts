import { callContentSubtype, useCompressor } from "grpc-encoding";
import { expect, test } from "vitest";
import * as negotiate from "../../../dist/src/core/negotiation/client.js";
import { registryWith } from "../../support/echo.js";

const registry = registryWith();
const [GZIP, ZSTD] = [useCompressor("gzip"), useCompressor("zstd")];
const headers = (entries) => new Map(Object.entries(entries));

function plan({ call = {}, client = {}, channel, avoided = [], accept }) {
  const policy = { registry, defaults: client, acceptCompressors: accept };
  return negotiate.planRequest(call, policy, {
    defaultCompressor: channel?.compressor,
    avoids: (name) => avoided.includes(name),
  });
}

test.each([
  [{}, undefined],
  [{ channel: GZIP }, "gzip"],
  [{ channel: GZIP, client: ZSTD }, "zstd"],
  [{ channel: GZIP, client: ZSTD, avoided: ["zstd"] }, "gzip"],
  [{ client: ZSTD, avoided: ["zstd"] }, undefined],
  [{ call: ZSTD, client: GZIP, avoided: ["zstd"] }, "zstd"],
  [{ call: useCompressor("IDENTITY"), client: GZIP }, "identity", undefined],
])("%j sends the encoding %s", (given, encoding) => {
  expect(negotiate.requestHeaders(plan(given))["grpc-encoding"]).toBe(encoding);
});

test.each([
  [{}, ""],
  [{ client: callContentSubtype("JSON") }, "json"],
  [{ client: callContentSubtype("json"), call: callContentSubtype("proto") }, "proto"],
])("%j sends the subtype %j", (given, subtype) => {
  expect(plan(given).subtype).toBe(subtype);
});

test.each([
  [{}, { "grpc-encoding": "ZSTD" }, "zstd"],
  [{ accept: ["gzip"] }, { "grpc-encoding": "zstd" }, undefined],
])("%j reads the response %j with %s", (given, response, name) => {
  expect(negotiate.planResponse(plan(given), headers(response), registry).compressor?.name).toBe(name);
});

test.each([
  [{}, []],
  [{ "grpc-accept-encoding": "gzip, ZSTD" }, []],
  [{ "grpc-accept-encoding": "identity,gzip" }, ["zstd"]],
])("after the headers %j, the defaults %j fall back", (response, names) => {
  expect(negotiate.unsupportedDefaults(plan({ client: ZSTD, channel: GZIP }), headers(response))).toEqual(names);
});
