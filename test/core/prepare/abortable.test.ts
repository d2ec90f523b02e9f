import { getEventListeners } from "node:events";
import { createEncoder } from "grpc-encoding";
import { expect, test } from "vitest";
import { Note } from "../../support/echo.js";

test("any number of prepares share one listener on their signal, and an abort rejects them all", async () => {
  const controller = new AbortController();
  const { signal } = controller;
  const encoder = createEncoder(Note);
  const results = Promise.allSettled(Array.from({ length: 30 }, () => encoder.prepare({}, { signal })));
  expect(getEventListeners(signal, "abort")).toHaveLength(1);
  controller.abort("enough");
  expect(await results).toEqual(Array(30).fill({ status: "rejected", reason: "enough" }));
  await expect.poll(() => getEventListeners(signal, "abort")).toEqual([]);
});
