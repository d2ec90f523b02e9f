import { raw } from "grpc-encoding/codecs/raw";
import { expect, test } from "vitest";
import { thrownBy } from "../fixtures.js";

const unused = (): never => {
  throw new Error("raw never calls a type's serializers");
};
const type = { toBinary: unused, fromBinary: unused, method: "/a.B/C" };

test("the name is the user's, and raw by default", () => {
  expect([raw(), raw({}), raw("proto"), raw({ name: "json" })].map(({ name }) => name)).toEqual([
    "raw",
    "raw",
    "proto",
    "json",
  ]);
});

test.each([Buffer.of(1, 2), Uint8Array.of(3), new Uint8Array()])("bytes pass through untouched", (bytes) => {
  expect(raw().marshal<unknown>(bytes, type)).toBe(bytes);
  expect(raw().unmarshal(bytes, type)).toBe(bytes);
});

test.each([["secret"], [{ secret: 1 }], [[1]], [null], [undefined], [new ArrayBuffer(1)], [Uint16Array.of(1)]])(
  "%o is not bytes, and the error does not quote it",
  (message) => {
    const error = thrownBy(() => raw().marshal<unknown>(message, type));
    expect(error).toMatchObject({ code: 13, details: expect.stringMatching(/Uint8Array or Buffer .*\/a\.B\/C/) });
    expect(error.message).not.toContain("secret");
  },
);
