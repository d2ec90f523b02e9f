import { expect, test } from "vitest";
import { interleave, turnOrder, warmUp, withSpread } from "../../bench/report.js";

test.each([2, 3, 4, 5, 6, 7])(
  "each of %i contestants takes every place, and follows every other, equally often",
  (count) => {
    const orders = Array.from({ length: 2 * count }, (_, round) => turnOrder(count, round + 1));
    const places = orders.flatMap((order) => order.map((who, place) => `${who} at ${place}`));
    const pairs = orders.flatMap((order) => order.slice(1).map((who, i) => `${who} after ${order[i]}`));
    for (const [seen, distinct] of [
      [places, count ** 2],
      [pairs, count * (count - 1)],
    ] as const) {
      expect([...new Set(seen)].map((one) => seen.filter((other) => other === one).length)).toEqual(
        Array(distinct).fill(2),
      );
    }
  },
);

test("a ratio is the median of the rounds' own ratios, without the round that warms up", async () => {
  const rates = [
    [1, 10, 20, 40],
    [999, 30, 20, 160],
  ];
  const [, second] = await interleave(rates, 3, (own, round) => ({ rate: own[round] }));
  expect(second).toEqual({ rate: 30, ratio: 3, rounds: { rate: [30, 20, 160], ratio: [3, 1, 4] } });
});

test("the spread is half the distance between the quartiles, as a share of the median", () => {
  expect(withSpread([5000, 180, 200, 1, 220])).toBe("200 ±10%");
});

test.each([
  ["stops rising", [10, 20, 40, 41, 39, 40, 40, 40], 0, 6],
  ["rises again after a pause", [10, 10, 10, 20, 20, 20, 20, 20], 0, 7],
  ["is steady before enough messages have been sent", Array(20).fill(10), 100, 10],
  ["never stops rising", Array.from({ length: 99 }, (_, pass) => 2 ** pass), 0, 40],
])("the warm-up of a rate that %s", async (_, rates, messages, expected) => {
  let passes = 0;
  await warmUp([rates], messages, (own) => ({ rate: own[passes++], messages: 10 }));
  expect(passes).toBe(expected);
});

test("a contestant that is warm keeps running, briefly, until the others are", async () => {
  const contestants = [
    { rates: Array(9).fill(10), shares: [] },
    { rates: [1, 2, 4, 4, 4, 4], shares: [] },
  ];
  await warmUp(contestants, 0, ({ rates, shares }, share) => ({ rate: rates[shares.push(share) - 1], messages: 1 }));
  expect(contestants[0].shares).toEqual([1, 1, 1, 1, 1 / 6, 1 / 6]);
});
