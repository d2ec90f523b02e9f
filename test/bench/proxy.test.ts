import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { connect, createServer } from "node:net";
import { expect, onTestFinished, test } from "vitest";
import { linkSchedule, startProxy } from "../../bench/calls/proxy.js";

test("packets queue behind each other, and each arrives half a round trip after it has left", () => {
  const arrivalOf = linkSchedule({ megabits: 8, roundTripMillis: 20 });
  expect([arrivalOf(1000, 0), arrivalOf(3000, 0), arrivalOf(1000, 2), arrivalOf(1000, 50)]).toEqual([11, 14, 15, 61]);
});

test("a link passes every byte in order, and counts both directions", async () => {
  const echo = createServer((socket) => socket.pipe(socket).on("error", () => {}));
  await once(echo.listen(0, "127.0.0.1").unref(), "listening");
  const proxy = await startProxy(echo.address().port, { megabits: 50, roundTripMillis: 20 });
  const socket = connect(proxy.port, "127.0.0.1");
  onTestFinished(() => socket.destroy());
  const sent = randomBytes(300_000);
  socket.write(sent);
  let received = Buffer.alloc(0);
  for await (const chunk of socket) {
    received = Buffer.concat([received, chunk]);
    if (received.length >= sent.length) break;
  }
  expect(received.equals(sent)).toBe(true);
  expect(proxy.bytes).toBe(600_000);
});
