import { expect, onTestFinished, test, vi } from "vitest";
import { timeCodec } from "../../../dist/src/cli/measure/measure.js";

test("a codec is called often enough to be optimized, even with one message", async () => {
  const stoppedClock = vi.spyOn(performance, "now").mockReturnValue(0);
  onTestFinished(() => stoppedClock.mockRestore());
  const codec = { marshal: vi.fn(), unmarshal: vi.fn() };
  await timeCodec({ codec, type: {}, heldOut: [Buffer.of(8, 1)] });
  expect(codec.marshal.mock.calls.length).toBeGreaterThan(2000);
  expect(codec.unmarshal.mock.calls.length).toBeGreaterThan(2000);
});
