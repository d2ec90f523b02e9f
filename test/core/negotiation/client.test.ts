import { callContentSubtype, useCompressor } from "grpc-encoding";
import { expect, test } from "vitest";
import * as negotiate from "../../../dist/src/core/negotiation/client.js";
import { peer, tagOf } from "../../support/dictionaries.js";

const { registry } = peer([
  [1, { category: "a" }],
  [2, { category: "a", active: false }],
]);
const [GZIP, ZSTD, DICT] = [
  useCompressor("gzip"),
  useCompressor("zstd"),
  useCompressor("zstd-dict", { category: "a" }),
];
const headers = (entries) => new Map(Object.entries(entries));

function plan({ call = {}, client = {}, channel, avoided = [], accept }) {
  const policy = { registry, defaults: client, acceptCompressors: accept };
  return negotiate.planRequest("/a.B/C", call, policy, {
    defaultCompressor: channel?.compressor,
    avoids: (name) => avoided.includes(name),
  });
}

test.each([
  [{}, undefined, undefined],
  [{ channel: GZIP }, "gzip", undefined],
  [{ channel: GZIP, client: ZSTD }, "zstd", undefined],
  [{ channel: GZIP, client: ZSTD, avoided: ["zstd"] }, "gzip", undefined],
  [{ client: ZSTD, avoided: ["zstd"] }, undefined, undefined],
  [{ call: ZSTD, client: GZIP, avoided: ["zstd"] }, "zstd", undefined],
  [{ call: useCompressor("IDENTITY"), client: GZIP }, "identity", undefined],
  [{ call: DICT }, "zstd-dict", tagOf(1)],
  [{ call: DICT, avoided: [tagOf(1)] }, "zstd-dict", undefined],
])("%j sends the encoding %s with the dictionary %s", (given, encoding, dictionary) => {
  expect(negotiate.requestHeaders(plan(given))).toMatchObject({
    "grpc-encoding": encoding,
    "encoding-dictionary": dictionary,
  });
});

test.each([
  [{}, ""],
  [{ client: callContentSubtype("JSON") }, "json"],
  [{ client: callContentSubtype("json"), call: callContentSubtype("proto") }, "proto"],
])("%j sends the subtype %j", (given, subtype) => {
  expect(plan(given).subtype).toBe(subtype);
});

test.each([
  [{}, { "grpc-encoding": "ZSTD" }, "zstd", []],
  [{ accept: ["gzip"] }, { "grpc-encoding": "zstd" }, undefined, []],
  [{ call: DICT }, { "grpc-encoding": "zstd-dict" }, "zstd-dict", [1, 2]],
  [{ call: DICT }, { "grpc-encoding": "zstd-dict", "encoding-dictionary": tagOf(2) }, "zstd-dict", [2]],
  [{ call: GZIP }, { "grpc-encoding": "zstd-dict" }, "zstd-dict", []],
])("%j reads the response %j with %s and the dictionaries %j", (given, response, name, ids) => {
  const { compressor, dictionaries } = negotiate.planResponse(plan(given), headers(response), registry, {});
  expect([compressor?.name, [...new Set(dictionaries.map(({ id }) => id))]]).toEqual([name, ids]);
});

test.each([
  [{}, []],
  [{ "grpc-accept-encoding": "gzip, ZSTD" }, []],
  [{ "grpc-accept-encoding": "identity,gzip" }, ["zstd"]],
])("after the headers %j, the defaults %j fall back", (response, names) => {
  expect(negotiate.unsupportedDefaults(plan({ client: ZSTD, channel: GZIP }), headers(response))).toEqual(names);
});

test.each([
  [9, tagOf(1), tagOf(1)],
  [9, tagOf(2), undefined],
  [13, tagOf(1), undefined],
])("the status %i that names %s refuses the dictionary %s", (code, named, refused) => {
  const trailers = headers({ "encoding-missing-dictionary": named });
  expect(negotiate.refusedDictionary(plan({ call: DICT }), code, trailers)).toBe(refused);
});
