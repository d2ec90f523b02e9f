import { expect, test } from "vitest";
import {
  isRefusal,
  UNKNOWN_SUPPORT,
  verdictOf,
  withFinding,
} from "../../../dist/src/core/negotiation/server-support.js";

const listing = (list, encoding = undefined) =>
  new Map([
    ["grpc-accept-encoding", list],
    ["grpc-encoding", encoding],
  ]);

/** Each step is a finding, or a number of seconds that pass. */
function after(steps) {
  let [support, now] = [UNKNOWN_SUPPORT, 1000];
  for (const step of steps) {
    if (typeof step === "number") now += step * 1000;
    else support = withFinding(support, step, now);
  }
  return [support.isAccepted, Math.max(support.usableAt - now, 0) / 1000];
}

test.each([
  [[], false, 0],
  [["accepted"], true, 0],
  [["listed"], true, 0],
  [["no list"], false, 0],
  [["listed", "omitted", 86_400], false, Infinity],
  [["omitted", "listed"], true, 0],
  [["omitted", "refused", "accepted"], false, Infinity],
  [["omitted", "no list"], false, 30],
  [["accepted", "refused"], false, 30],
  [["refused", "refused", "accepted", 10], false, 20],
  [["refused", "listed"], true, 0],
  [["refused", 30], false, 0],
  [["refused", 30, "accepted"], true, 0],
  [["refused", 30, "refused"], false, 60],
  [["refused", 30, "refused", 60, "refused"], false, 120],
  [Array(20).fill([600, "refused"]).flat(), false, 600],
])("after %j, the encoding is accepted: %s, and is usable in %d s", (steps, isAccepted, seconds) => {
  expect(after(steps)).toEqual([isAccepted, seconds]);
});

test.each([
  ["identity,gzip,ZSTD", undefined, true, "accepts"],
  [undefined, "zstd", true, "accepts"],
  [undefined, "gzip", true, "unclear"],
  [undefined, undefined, false, "unclear"],
  ["identity, deflate, gzip", undefined, true, "lacks"],
  ["identity,deflate,gzip", "identity", false, "lacks"],
  ["identity,deflate,gzip", "identity", true, "will refuse"],
])(
  "headers with the list %j and the encoding %j, after flag 1: %s, say that the server %s",
  (list, encoding, flag, verdict) => {
    expect(verdictOf("zstd", listing(list, encoding), flag)).toBe(verdict);
  },
);

const GO = 'grpc: Decompressor is not installed for grpc-encoding "zstd"';
const STOCK = 'Received message compressed with unsupported encoding "zstd"';

test.each([
  [12, GO, undefined, undefined, false, true],
  [12, "Can't find decompressor for zstd", undefined, undefined, false, true],
  [13, "Error parsing 'grpc-encoding' metadata", undefined, undefined, false, true],
  [12, "Compression algorithm 'zstd' is disabled.", undefined, undefined, true, true],
  [12, STOCK, undefined, undefined, true, true],
  [12, "any text", "gzip", undefined, false, true],
  [12, "any text", "gzip,br", "unclear", true, true],
  [13, "Exception deserializing request!", undefined, "lacks", true, true],
  // The rest are the statuses of handlers.
  [12, "no such method", undefined, undefined, true, false],
  [12, GO, "gzip,zstd", undefined, true, false],
  [12, GO, undefined, "accepts", true, false],
  [12, GO.replace("zstd", "snappy"), undefined, undefined, true, false],
  [12, `downstream said: ${GO}`, undefined, undefined, true, false],
  [12, STOCK, undefined, undefined, false, false],
  [13, "it broke", undefined, "lacks", false, false],
  [14, GO, "gzip", undefined, true, false],
])(
  "%i %j with the list %j, after the verdict %s and flag 1: %s, is a refusal: %s",
  (code, details, list, verdict, hasCompressed, expected) => {
    expect(isRefusal("zstd", { code, details, trailers: listing(list), verdict, hasCompressed })).toBe(expected);
  },
);
