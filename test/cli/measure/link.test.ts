import { expect, test } from "vitest";
import { fastest, parseBandwidth } from "../../../dist/src/cli/measure/link.js";

test.each([
  [1e8, ["100Mbit", "100 Mbit/s", "100mbit", "100Mbps", "100mbps", "100Mb/s", "100 megabits", "0.1Gbps"]],
  [1e8, ["12.5MB/s", "12.5 MBps", "12.5MB", "12.5 mbytes/sec", "100000000bps"]],
  [56e3, ["56kbit", "56kb/s", "56Kbps"]],
  [8 * 2 ** 20, ["1MiB/s", "8Mibit"]],
])("%i bits per second may be spelled %j", (bits, spellings) => {
  expect(spellings.map(parseBandwidth)).toEqual(spellings.map(() => bits));
});

test.each([
  ["is ambiguous; write 100Mbit for bits or 100MB/s for bytes", ["100", "100M", "100mb", "100mb/s", "100MBPS"]],
  ["is not a speed", ["fast", "-5Mbit", "1,5Gbit", "1e9", "10 Mbit/h", "Infinity"]],
  ["must be from 1 kbit/s to 10 Tbit/s", ["0Mbit", "10bit", "99999Tbit"]],
])("a bandwidth is refused because it %s", (problem, spellings) => {
  for (const text of spellings) expect(() => parseBandwidth(text)).toThrow(problem);
});

test("a slow link favours few bytes, and a fast one little work", () => {
  const plain = { bytesPerMessage: 1000, encodeMicros: 1, decodeMicros: 1 };
  const small = { bytesPerMessage: 500, encodeMicros: 31, decodeMicros: 11 };
  expect([99e6, 101e6].map((bandwidth) => fastest([plain, small], bandwidth))).toEqual([small, plain]);
});
