import { expect, test } from "vitest";
import { SendHistory } from "../../../dist/src/core/send/history.js";
import { frame } from "../../support/bare.js";

const PLAIN = frame(0, Buffer.from("message"));
const WRITTEN = frame(1, Buffer.from("written"));
const TRIED = frame(1, Buffer.from("tried"));
const declines = { tryWrite: () => undefined };

test.each([
  ["a writer without tryWrite gets every message", {}, {}, undefined, WRITTEN],
  ["tryWrite takes the place of write", { tryWrite: () => Buffer.from("tried") }, {}, undefined, TRIED],
  ["a message that tryWrite declines keeps flag 0", declines, {}, undefined, PLAIN],
  ["a call can demand flag 1", declines, { keepsLarger: true }, undefined, WRITTEN],
  ["one message can demand flag 1", declines, {}, true, WRITTEN],
])("%s", (_, members, compression, keepsLarger, expected) => {
  const createWriter = () => ({ write: () => Buffer.from("written"), ...members });
  const history = new SendHistory({ ...compression, compressor: { history: { createWriter } } });
  expect(Buffer.from(history.add(PLAIN, keepsLarger))).toEqual(expected);
});
