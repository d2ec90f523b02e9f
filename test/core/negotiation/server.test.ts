import { expect, test } from "vitest";
import * as negotiate from "../../../dist/src/core/negotiation/server.js";
import { registryWith } from "../../support/echo.js";

const registry = registryWith();
const policy = (names = [], rejectsUnknownSubtype = false) => ({
  registry,
  preferences: names.map((name) => ({ name })),
  rejectsUnknownSubtype,
});
const NAMES = {
  encoding: "grpc-encoding",
  accept: "grpc-accept-encoding",
};
const offer = ({ subtype = "", ...headers }) =>
  negotiate.readOffer(subtype, new Map(Object.entries(headers).map(([key, value]) => [NAMES[key], value])));

test.each([
  [{}, undefined],
  [{ encoding: "Identity", subtype: "json" }, undefined],
  [{ encoding: "GZIP" }, "gzip"],
])("the request %j is read with %s", (request, name) => {
  expect(negotiate.admit(offer(request), policy([], true))?.name).toBe(name);
});

test.each([{ encoding: "lz4" }, { subtype: "xml" }])("the request %j is refused", (request) => {
  expect(() => negotiate.admit(offer(request), policy([], true))).toThrow(expect.objectContaining({ code: 12 }));
});

test.each([
  [{}, [], undefined],
  [{ encoding: "gzip" }, [], "gzip"],
  [{ encoding: "gzip" }, ["zstd"], "gzip"],
  [{ encoding: "gzip", accept: "zstd" }, [], undefined],
  [{ encoding: "gzip", accept: "gzip,zstd" }, ["deflate", "zstd"], "zstd"],
  [{ encoding: "gzip", accept: "gzip" }, ["identity"], "identity"],
])("the request %j to a server that prefers %j is answered in %s", (request, preferences, encoding) => {
  expect(negotiate.defaultReply(offer(request), policy(preferences)).encoding).toBe(encoding);
});
