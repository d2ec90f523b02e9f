/** Compression lets a whole stream through flow control at once. A reader must still get what it gets without it. */

import { EventEmitter, once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { gzipSync } from "node:zlib";
import { status } from "@grpc/grpc-js";
import { describe, expect, test, vi } from "vitest";
import { bareServer, frame, note } from "../../support/bare.js";
import { connect } from "../../support/echo.js";

const LINE = "level=info status=200 ".repeat(100);
const textsOf = (count, text = LINE) => Array.from({ length: count }, (_, index) => `${index} ${text}`);
const gzipped = (texts) => texts.map((text) => frame(1, gzipSync(note(text))));

/** Starts a download that is answered with `frames` and the status `code`, and whose reader has taken one reply. */
async function pausedDownload(frames, code, options = {}) {
  const answer = {
    headers: { "grpc-encoding": "gzip" },
    body: Buffer.concat(frames),
    trailers: { "grpc-status": code },
  };
  const { address, requests } = await bareServer(() => answer);
  const texts = [];
  const call = connect(address, {}, { "grpc.use_local_subchannel_pool": 1 }).download({}, options);
  const ended = new Promise((resolve) => call.on("error", () => {}).on("status", ({ code }) => resolve(code)));
  call.on("data", ({ text }) => texts.push(text)).once("data", () => call.pause());
  await vi.waitFor(() => expect(texts).toHaveLength(1), 10_000);
  const [{ closed, session }] = requests;
  await closed;
  return { call, texts, ended, session };
}

const isPending = async (promise) => (await Promise.race([promise, sleep(100, "pending")])) === "pending";

describe.each([status.OK, status.ABORTED])("before the status %i", (code) => {
  test("a reader that keeps up gets every reply, also behind one that a worker decodes", async () => {
    const sent = ["x".repeat(2_000_000), ...textsOf(200), "y".repeat(2_000_000), "last"];
    const answer = { headers: { "grpc-encoding": "gzip" }, body: Buffer.concat(gzipped(sent)) };
    const { address } = await bareServer(() => ({ ...answer, trailers: { "grpc-status": code } }));
    const texts = [];
    const call = connect(address).download({});
    call.on("data", ({ text }) => texts.push(text)).on("error", () => {});
    expect((await new Promise((resolve) => call.on("status", resolve))).code).toBe(code);
    expect(texts).toEqual(sent);
  });

  test("a reader that has paused loses nothing, although the server has closed the connection since", async () => {
    const sent = textsOf(400);
    const { call, texts, ended, session } = await pausedDownload(gzipped(sent), code);
    await new Promise((resolve) => session.close(resolve));
    expect(await isPending(ended)).toBe(true);
    call.resume();
    expect([await ended, texts]).toEqual([code, sent]);
  });

  test("a reply that is corrupt fails the call, after the replies before it", async () => {
    const frames = [...gzipped(textsOf(300)), frame(1, Buffer.from("corrupt")), ...gzipped(["after"])];
    const { call, texts, ended } = await pausedDownload(frames, code);
    call.resume();
    expect([await ended, texts]).toEqual([status.INTERNAL, textsOf(300)]);
  });

  test("a reader that has stopped still meets its deadline", async () => {
    const { ended } = await pausedDownload(gzipped(textsOf(400)), code, { deadline: Date.now() + 2000 });
    expect(await ended).toBe(status.DEADLINE_EXCEEDED);
  });

  test.each(["itself", "its parent"])("a reader that has stopped is cancelled by %s", async (who) => {
    const parent = Object.assign(new EventEmitter(), { getDeadline: () => Number.POSITIVE_INFINITY });
    const { call, ended } = await pausedDownload(gzipped(textsOf(400)), code, { parent });
    expect(await isPending(ended)).toBe(true);
    if (who === "itself") call.cancel();
    else Object.assign(parent, { cancelled: true }).emit("cancelled");
    expect(await ended).toBe(status.CANCELLED);
  });
});

test("an error reaches a reader that has stopped, if the rest would have fitted in the window uncompressed", async () => {
  const { ended } = await pausedDownload(gzipped(["x".repeat(1_000_000), ...textsOf(200, "short")]), status.ABORTED);
  expect(await ended).toBe(status.ABORTED);
});

test("a slow reader loses no more than flow control would have let an error overtake", async () => {
  const { call, texts } = await pausedDownload(gzipped(textsOf(300)), status.ABORTED);
  call.on("data", () => setTimeout(() => call.resume(), 1, call.pause())).resume();
  await once(call, "error");
  const lost = 300 - texts.length - call.readableLength;
  expect(lost * LINE.length).toBeLessThanOrEqual(128 * 1024);
});
