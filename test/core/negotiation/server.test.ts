import { expect, test } from "vitest";
import * as negotiate from "../../../dist/src/core/negotiation/server.js";
import { peer, tagOf } from "../../support/dictionaries.js";

const { registry } = peer([
  [1, { category: "a" }],
  [2, { category: "b" }],
]);
const policy = (names = [], rejectsUnknownSubtype = false) => ({
  registry,
  preferences: names.map((name) => ({ name })),
  rejectsUnknownSubtype,
});
const NAMES = {
  encoding: "grpc-encoding",
  accept: "grpc-accept-encoding",
  dictionary: "encoding-dictionary",
  offered: "encoding-accept-dictionary",
};
const offer = ({ subtype = "", ...headers }) =>
  negotiate.readOffer(subtype, new Map(Object.entries(headers).map(([key, value]) => [NAMES[key], value])));

test.each([
  [{}, undefined, undefined],
  [{ encoding: "Identity", subtype: "json" }, undefined, undefined],
  [{ encoding: "lz4" }, 12, undefined],
  [{ subtype: "xml" }, 12, undefined],
  [{ encoding: "zstd-dict", dictionary: tagOf(1) }, undefined, undefined],
  [{ encoding: "zstd-dict", dictionary: "1-00000000" }, 9, "1-00000000"],
  [{ encoding: "zstd-dict", dictionary: "no tag" }, 9, undefined],
  [{ encoding: "gzip", dictionary: "1-00000000" }, undefined, undefined],
])("the request %j gets the refusal %s, naming the dictionary %s", (request, code, tag) => {
  const { refusal, missingDictionary } = negotiate.admit(offer(request), policy([], true), {});
  expect([refusal?.code, missingDictionary]).toEqual([code, tag]);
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

test.each([
  [{}, undefined, undefined],
  [{ dictionary: tagOf(1), offered: tagOf(2) }, undefined, 1],
  [{ offered: `3-00000000,${tagOf(2)}` }, undefined, 2],
  [{ dictionary: tagOf(1), offered: tagOf(2) }, { category: "b" }, 2],
  [{ dictionary: tagOf(1) }, { category: "b" }, undefined],
])("the request %j under the options %j is answered with the dictionary %s", (request, options, id) => {
  const made = offer({ encoding: "zstd-dict", accept: "zstd-dict", ...request });
  const { dictionary } = negotiate.admit(made, policy(), {});
  const { compression } = negotiate.chosenReply({ name: "zstd-dict", options }, made, policy());
  expect(negotiate.replyDictionary(compression, made, { dictionaries: dictionary ? [dictionary] : [] })?.id).toBe(id);
});
