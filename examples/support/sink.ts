/** A server on `node:http2` that stands in for a service whose schema we do not have. It shares no code with the package. */

import assert from "node:assert/strict";
import { once } from "node:events";
import http2 from "node:http2";

import { decompress as unzstd } from "zstd-napi";
import { portOf } from "./loopback.js";

export interface Sink {
  readonly address: string;
  /** Throws unless the last request to `method` was compressed with zstd and, read by libzstd, holds `text`. */
  assertZstd(method: string, text: string): void;
  close(): void;
}

/** Starts a server that answers every call with one empty message. */
export async function sink(): Promise<Sink> {
  const requests = new Map<unknown, { encoding: unknown; frame: Buffer }>();
  const sessions: http2.Http2Session[] = [];
  const server = http2.createServer().on("session", (session) => sessions.push(session));
  server.on("stream", async (stream, headers) => {
    const chunks: Buffer[] = [];
    await once(
      stream.on("data", (chunk: Buffer) => chunks.push(chunk)),
      "end",
    );
    requests.set(headers[":path"], { encoding: headers["grpc-encoding"], frame: Buffer.concat(chunks) });
    stream.respond({ "content-type": "application/grpc" }, { waitForTrailers: true });
    stream.on("wantTrailers", () => stream.sendTrailers({ "grpc-status": "0" })).end(Buffer.alloc(5));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");

  return {
    address: `127.0.0.1:${portOf(server)}`,
    assertZstd(method, text) {
      const request = requests.get(method);
      assert(request, `there was no call to ${method}`);
      assert.deepEqual([request.encoding, request.frame[0]], ["zstd", 1]);
      assert(unzstd(request.frame.subarray(5)).includes(text));
    },
    close() {
      for (const session of sessions) session.destroy();
      server.close();
    },
  };
}
