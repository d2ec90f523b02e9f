import { expect, test } from "vitest";
import { Reservoir } from "../../../dist/src/cli/records/reservoir.js";

const STREAM = 200_000;

function sampledPositions() {
  const reservoir = new Reservoir(2 ** 21);
  let wanted = 0;
  for (let position = 0; position < STREAM; position++) {
    if (reservoir.wants(position)) wanted++;
    reservoir.offer(position, Buffer.from(String(position).padEnd(1024)));
  }
  return { wanted, positions: reservoir.messages.map((message) => Number(Buffer.from(message))) };
}

test("a long stream gives the same bounded sample each time, and most of it need not be read", () => {
  const { wanted, positions } = sampledPositions();
  expect(positions.length).toBeGreaterThan(900);
  expect(positions.length).toBeLessThanOrEqual(1024);
  expect(wanted).toBeLessThan(STREAM / 20);
  expect(sampledPositions().positions).toEqual(positions);
});

test.each([
  ["part of the stream", (position) => Math.floor((position * 4) / STREAM)],
  ["phase of a cycle", (position) => position % 4],
])("every %s has its share", (_, classOf) => {
  const { positions } = sampledPositions();
  for (const wanted of [0, 1, 2, 3]) {
    expect(positions.filter((position) => classOf(position) === wanted).length / positions.length).toBeCloseTo(0.25, 1);
  }
});

test("a message larger than the bound is kept alone", () => {
  const reservoir = new Reservoir(10);
  for (const position of [0, 1, 2]) reservoir.offer(position, new Uint8Array(100));
  expect(reservoir.messages).toHaveLength(1);
});
