/** One call of each kind, which our client or a peer makes, and what the wire has to show of them. */

import { createHash } from "node:crypto";
import { expect } from "vitest";
import { quakes } from "../compressors/zstd-dict/fixtures.js";
import { download, sync, TEXT, unary, upload } from "../support/echo.js";
import type { Call, Peer, Settings } from "./peers/peer.js";

/** Every compressor shrinks both. The large one spans many blocks and HTTP/2 windows, and goes to the workers. */
const SMALL = { text: `${TEXT}é🌍`, data: quakes.unseen[0], count: 3 };
const LARGE = { text: TEXT.repeat(100), data: Buffer.concat(quakes.unseen), count: -1 };
const STREAM = [SMALL, LARGE, {}, SMALL];

export const SMALL_CALL: Call = { method: "/test.Echo/Unary", requests: [asJson(SMALL)] };

const EXCHANGES = [
  { method: "Unary", requests: [SMALL], replies: [SMALL] },
  { method: "Unary", requests: [LARGE], replies: [LARGE] },
  { method: "Upload", requests: STREAM, replies: [{ text: STREAM.map(({ text }) => text).join(""), count: 4 }] },
  { method: "Download", requests: [SMALL], replies: [0, 1, 2].map((count) => ({ ...SMALL, count })) },
  { method: "Sync", requests: STREAM, replies: STREAM },
];

const OUR_CALLS = {
  Unary: async (client, [request]) => [await unary(client, request)],
  Upload: async (client, requests) => [await upload(client, requests)],
  Download: (client, [request]) => download(client, request),
  Sync: sync,
};

export async function exchangeFromClient(client: object): Promise<void> {
  for (const { method, requests, replies } of EXCHANGES) {
    const received = await OUR_CALLS[method](client, requests);
    expect(received.map(asJson).map(digest), method).toEqual(replies.map(asJson).map(digest));
  }
}

export async function exchangeFromPeer(peer: Peer, address: string, settings: Settings): Promise<void> {
  const calls = EXCHANGES.map(({ method, requests }) => ({
    method: `/test.Echo/${method}`,
    requests: requests.map(asJson),
  }));
  const outcomes = await peer.call(address, calls, settings);
  expect(outcomes.map((outcome) => ({ ...outcome, replies: outcome.replies.map(digest) }))).toEqual(
    EXCHANGES.map(({ replies }) => ({ code: 0, details: "", replies: replies.map(asJson).map(digest) })),
  );
}

/**
 * How the payloads of a format start. zlib's first byte is the one for a window of 32 KiB, and brotli has none.
 * Neither has zstd-stream, whose payloads may start in the middle of a frame.
 */
const MAGIC = { gzip: "1f8b08", deflate: "78", zstd: "28b52ffd", "zstd-dict": "28b52ffd", snappy: "ff060000", br: "" };

/** Checks that a wiretap saw the whole exchange go in `direction` under the `usual` encoding. */
export function expectOnWire(tap, direction: "request" | "response", usual: string, ofReplyStreams = usual): void {
  expect(tap.calls).toHaveLength(EXCHANGES.length);
  for (const [index, { method, requests, replies }] of EXCHANGES.entries()) {
    const encoding = ["Download", "Sync"].includes(method) ? ofReplyStreams : usual;
    const messages = direction === "request" ? requests : replies;
    const { headers, frames } = tap.calls[index][direction];
    expect(headers["grpc-encoding"] ?? "identity").toBe(encoding);
    expect(frames).toHaveLength(messages.length);
    // Whether to compress the empty message is the sender's choice.
    for (const { flag, payload } of frames.filter((_, i) => messages[i].text)) {
      expect(flag).toBe(encoding === "identity" ? 0 : 1);
      expect(payload.toString("hex", 0, 4)).toMatch(new RegExp(`^${MAGIC[encoding] ?? ""}`));
    }
  }
}

/** The values, each once, that a header had in `direction`. */
export function headerOnWire(tap, direction: "request" | "response", name: string): unknown[] {
  return [...new Set(tap.calls.map((call) => call[direction].headers[name]))];
}

/** The flags of each call's frames in `direction`. */
export function flagsOnWire(tap, direction: "request" | "response"): number[][] {
  return tap.calls.map((call) => call[direction].frames.map(({ flag }) => flag));
}

function asJson({ text, data, count }): object {
  return { text, data: data?.toString("base64"), count };
}

/** Short enough to print, and the same whether a default value is present or absent. */
function digest({ text = "", data = "", count = 0 }): string {
  return `${count} ${createHash("sha256").update(`${text} ${data}`).digest("hex")}`;
}
