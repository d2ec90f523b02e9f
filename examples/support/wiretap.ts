/** A proxy on `node:http2` that records what really goes over the wire. It shares no code with the package. */

import assert from "node:assert/strict";
import { once } from "node:events";
import http2 from "node:http2";
import { gunzipSync } from "node:zlib";
import { type DescMessage, fromBinary, fromJsonString, toJson } from "@bufbuild/protobuf";
import { decompress as unzstd } from "zstd-napi";
import { Quakes } from "../generated/es/quakes_pb.js";
import { portOf } from "./loopback.js";

/** What one direction of a call should have carried. With no `encoding`, no message may be compressed. */
interface Expected {
  readonly contentType: string;
  readonly encoding?: "gzip" | "zstd";
  readonly messages: readonly object[];
}

const DECOMPRESSORS = { gzip: gunzipSync, zstd: unzstd };

/** One direction of one call. */
class Recording {
  headers: http2.IncomingHttpHeaders = {};
  readonly chunks: Buffer[] = [];

  constructor(readonly schema: DescMessage) {}

  get frames(): { compressed: boolean; payload: Buffer }[] {
    const frames = [];
    for (let rest = Buffer.concat(this.chunks); rest.length > 0; ) {
      const end = 5 + rest.readUInt32BE(1);
      frames.push({ compressed: rest[0] === 1, payload: rest.subarray(5, end) });
      rest = rest.subarray(end);
    }
    return frames;
  }

  /** Reads the frames with zlib, libzstd and protobuf-es, and throws unless they are as expected. */
  assert({ contentType, encoding, messages }: Expected): void {
    const { schema } = this;
    assert.equal(this.headers["content-type"], contentType);
    if (encoding) assert.equal(this.headers["grpc-encoding"], encoding);
    const seen = this.frames.map(({ compressed, payload }) => {
      assert.equal(compressed, encoding !== undefined);
      const bytes = encoding ? DECOMPRESSORS[encoding](payload) : payload;
      return contentType.endsWith("+json") ? fromJsonString(schema, bytes.toString()) : fromBinary(schema, bytes);
    });
    assert.deepEqual(
      seen.map((message) => toJson(schema, message)),
      messages.map((message) => toJson(schema, fromJsonString(schema, JSON.stringify(message)))),
    );
  }
}

export interface Wiretap {
  readonly address: string;
  /** The call that began last. */
  readonly last: { readonly request: Recording; readonly response: Recording };
  close(): void;
}

/** Starts a proxy in front of the `usgs.Quakes` server on `port`. */
export async function wiretap(port: number): Promise<Wiretap> {
  const upstream = http2.connect(`http://127.0.0.1:${port}`);
  const proxy = http2.createServer();
  const sessions: http2.Http2Session[] = [upstream];
  let last: Wiretap["last"] | undefined;

  proxy.on("session", (session) => sessions.push(session));
  proxy.on("stream", (stream, headers) => {
    const method = Quakes.methods.find(({ name }) => headers[":path"] === `/usgs.Quakes/${name}`);
    assert(method);
    const request = new Recording(method.input);
    const response = new Recording(method.output);
    last = { request, response };
    request.headers = headers;
    const next = upstream.request(headers);
    let trailers = {};
    stream.on("data", (chunk: Buffer) => request.chunks.push(chunk)).pipe(next);
    stream.on("wantTrailers", () => stream.sendTrailers(trailers));
    next.on("trailers", (received) => (trailers = received));
    next.on("response", (received) => {
      response.headers = received;
      if ("grpc-status" in received) return stream.respond(received, { endStream: true });
      stream.respond(received, { waitForTrailers: true });
      next.on("data", (chunk: Buffer) => response.chunks.push(chunk)).pipe(stream);
    });
  });
  await once(proxy.listen(0, "127.0.0.1"), "listening");

  return {
    address: `127.0.0.1:${portOf(proxy)}`,
    get last() {
      assert(last, "no call has gone through the wiretap");
      return last;
    },
    close() {
      for (const session of sessions) session.destroy();
      proxy.close();
    },
  };
}
