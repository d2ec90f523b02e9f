import { callContentSubtype, useCompressor } from "grpc-encoding";
import { expect, test } from "vitest";
import * as negotiate from "../../../dist/src/core/negotiation/client.js";
import { registryWith } from "../../support/echo.js";

const registry = registryWith();
const [GZIP, ZSTD] = [useCompressor("gzip"), useCompressor("zstd")];
const headers = (entries) => new Map(Object.entries(entries));

function plan({ call = {}, client = {}, channel, avoided = [], accept, list }) {
  const policy = {
    registry,
    defaults: client,
    acceptCompressors: accept,
    requestCompressors: list?.map((name) => ({ name })),
  };
  return negotiate.planRequest(call, policy, {
    defaultCompressor: channel?.compressor,
    avoids: (name) => avoided.includes(name),
    isUsable: (name) => !avoided.includes(name),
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
  [{ list: ["zstd", "gzip"] }, "zstd"],
  [{ list: ["zstd", "gzip"], avoided: ["zstd"] }, "gzip"],
  [{ list: ["zstd", "gzip"], avoided: ["zstd", "gzip"] }, undefined],
  [{ list: ["zstd", "identity", "gzip"], avoided: ["zstd"], channel: GZIP }, undefined],
  [{ list: ["zstd"], avoided: ["zstd"], channel: GZIP }, "gzip"],
  [{ list: ["gzip"], avoided: ["zstd"], call: ZSTD }, "zstd"],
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

test.each([
  [{}, "identity,gzip,deflate,zstd"],
  [{ call: ZSTD }, "zstd,gzip,deflate,identity"],
  [{ list: ["zstd", "deflate"], avoided: ["zstd"] }, "deflate,zstd,gzip,identity"],
  [{ list: ["zstd", "deflate"], call: GZIP }, "gzip,zstd,deflate,identity"],
  [{ call: ZSTD, accept: ["gzip", "zstd"] }, "identity,gzip,zstd"],
  [{ call: GZIP, accept: ["deflate", "gzip"] }, "deflate,gzip,identity"],
])("%j advertises %s", (given, list) => {
  expect(negotiate.requestHeaders(plan(given))["grpc-accept-encoding"]).toBe(list);
});
