import { expect, test } from "vitest";
import * as negotiate from "../../../dist/src/core/negotiation/dictionaries.js";
import { chooseCompression } from "../../../dist/src/core/negotiation/plug-ins.js";
import { peer, tagOf } from "../../support/dictionaries.js";

const { registry, compressor } = peer([
  [1, { category: "a" }],
  [2, { category: "a", active: false }],
  [3, { category: "b" }],
  [4, { category: "/a.B/C request proto" }],
  [5, { category: "/a.B/C response proto" }],
]);
const source = compressor.dictionaries;
const compressionFor = (options) => chooseCompression({ name: "zstd-dict", options }, registry);
const choiceFor = (options) => negotiate.deployedDictionaries(compressionFor(options), "/a.B/C", "proto");
const idsOf = (dictionaries) => [...new Set(dictionaries.map(({ id }) => id))];

test.each([
  [{ category: "a" }, 1, [1, 2]],
  [{ category: "none" }, undefined, []],
  [{ dictionaryId: 2 }, 2, [2]],
  [{}, 4, [5]],
])("a client with the options %j sends with the dictionary %s, and offers %j", (options, sent, offers) => {
  const { request, offered } = choiceFor(options);
  expect([request?.id, idsOf(offered)]).toEqual([sent, offers]);
});

test.each([
  [true, undefined, [1, 2]],
  [true, tagOf(2), [2]],
  [false, undefined, []],
  [false, tagOf(3), [3]],
])("replies in the request's encoding (%s) that name %s may use %j", (isOfRequest, tag, ids) => {
  const headers = new Map([["encoding-dictionary", tag]]);
  expect(idsOf(negotiate.responseDictionaries(choiceFor({ category: "a" }), isOfRequest, source, headers, {}))).toEqual(
    ids,
  );
});

test.each([
  [9, tagOf(1), true],
  [9, tagOf(2), false],
  [13, tagOf(1), false],
])("the status %i that names %s refuses the first dictionary: %s", (code, named, isRefusal) => {
  const trailers = new Map([["encoding-missing-dictionary", named]]);
  expect(negotiate.refusesDictionary(source.get(1), code, trailers)).toBe(isRefusal);
});

test.each([
  [undefined, [], undefined, undefined],
  [1, [tagOf(3)], undefined, 1],
  [undefined, ["9-00000000", tagOf(3)], undefined, 3],
  [1, [tagOf(3)], { category: "b" }, 3],
  [1, [], { category: "b" }, undefined],
])("a request with %s that offers %j, under the options %j, is answered with %s", (sent, offered, options, id) => {
  const candidates = { ofRequest: sent && source.get(sent), offered, ofRoute: [] };
  expect(negotiate.replyDictionary(compressionFor(options), {}, candidates)?.id).toBe(id);
});
