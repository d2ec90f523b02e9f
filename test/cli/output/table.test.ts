import { expect, test } from "vitest";
import { resultTable } from "../../../dist/src/cli/output/comparison.js";
import { table } from "../../../dist/src/cli/output/table.js";
import { tooWide } from "../support.js";

test("long cells go on in the next line, and lose nothing", () => {
  const columns = [0, 1].map((i) => ({ title: "name", wraps: true, cell: (row) => row[i] }));
  expect(table(columns, [[`${"a".repeat(50)} request`, "漢".repeat(20)]])).toEqual([
    `${"name".padEnd(41)}name`,
    `${"a".repeat(39)}  ${"漢".repeat(19)}`,
    `${`${"a".repeat(11)} request`.padEnd(41)}漢`,
  ]);
});

test.each([1, 1e3, 3e7])("a comparison fits 80 columns with figures of %d", (size) => {
  const times = { encodeMicros: size / 10, decodeMicros: size / 10 };
  const row = { codec: "proto", compressor: "zstd-stream", level: 3, bytesPerMessage: size, ratio: 999, ...times };
  const lines = resultTable([row], 1e3, row);
  expect([lines.length, tooWide(lines.join("\n"))]).toEqual([2, []]);
});
