import { expect, test } from "vitest";
import { commonChoice } from "../../../dist/src/cli/output/key-comparison.js";

const BANDWIDTH = 1e6;

/** A key with `traffic` messages, which take these sizes under each compressor and no time. */
function keyOf(traffic, sizes) {
  const results = Object.entries(sizes).map(([compressor, bytesPerMessage]) => {
    const level = compressor === "identity" ? null : 1;
    return { codec: "proto", compressor, level, bytesPerMessage, encodeMicros: 0, decodeMicros: 0 };
  });
  return { key: { traffic, messages: Array(100) }, results };
}

test.each([
  [100, "gzip"],
  [1000, "br"],
])("beside keys that do best with others, one with %i messages makes the choice %s", (traffic, expected) => {
  const acknowledgements = Array(5).fill(keyOf(1e6, { identity: 2, gzip: 2, br: 2 }));
  const others = Array(2).fill(keyOf(100, { identity: 1000, gzip: 300, br: 400 }));
  const keys = [...acknowledgements, ...others, keyOf(traffic, { identity: 1000, gzip: 400, br: 300 })];
  expect(commonChoice(keys, BANDWIDTH).compressor).toBe(expected);
});
