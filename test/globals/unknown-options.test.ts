import { createGrpcTransport } from "@connectrpc/connect-node";
import { createEncoder, EncoderPool, useCompressor } from "grpc-encoding";
import { createTransport } from "grpc-encoding/connect";
import { clientOptions, createServer } from "grpc-encoding/grpc-js";
import { createClientFactory } from "grpc-encoding/nice-grpc";
import { beforeEach, expect, test, vi } from "vitest";
import { Note } from "../support/echo.js";

const warn = vi.spyOn(process, "emitWarning").mockImplementation(() => {});
beforeEach(() => void warn.mockClear());

test.each([
  ["a client", clientOptions, "acceptCompressor", "acceptCompressors"],
  ["a client", createClientFactory, "WindowBytes", "windowBytes"],
  ["a server", createServer, "serveDictionary", "serveDictionaries"],
  ["a server", createServer, "fetchDictionaries", "serveDictionaries"],
  ["an encoder", (options) => createEncoder(Note, options), "compresor", "compressor"],
  [
    "a Connect transport",
    (options) => createTransport(createGrpcTransport, { baseUrl: "http://127.0.0.1" }, options),
    "pol",
    "pool",
  ],
])("%s warns once of an unknown option (%#)", (owner, make, key, nearest) => {
  for (let i = 0; i < 2; i++) make({ [key]: true });
  expect(warn.mock.calls).toEqual([
    [
      `grpc-encoding: "${key}" is not an option of ${owner}, and is ignored; the nearest is "${nearest}"`,
      { code: "GRPC_ENCODING_UNKNOWN_OPTION" },
    ],
  ]);
});

test("a key's text cannot reach the terminal as control characters", () => {
  clientOptions({ "\u001b[2J": 1 });
  expect(warn.mock.calls[0][0]).toContain('"\\u001b[2J"');
});

test("known options give no warning", () => {
  const common = { ...useCompressor("gzip"), pool: new EncoderPool(), compressMinBytes: 1, registry: undefined };
  clientOptions({ ...common, acceptCompressors: [], fetchDictionaries: true, windowBytes: 1, contentSubtype: "proto" });
  createServer({ ...common, responseCompressors: [], unknownSubtype: "reject", serveDictionaries: () => true });
  createEncoder(Note, common);
  expect(warn).not.toHaveBeenCalled();
});
