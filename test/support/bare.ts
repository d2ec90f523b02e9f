/** gRPC peers on nothing but `node:http2`, which share no code with the package. */

import { once } from "node:events";
import http2 from "node:http2";
import { onTestFinished } from "vitest";

export function frame(flag, payload) {
  const header = Buffer.from([flag, 0, 0, 0, 0]);
  header.writeUInt32BE(payload.length, 1);
  return Buffer.concat([header, payload]);
}

export function splitFrames(body) {
  const frames = [];
  for (let offset = 0; offset + 5 <= body.length; ) {
    const end = offset + 5 + body.readUInt32BE(offset + 1);
    frames.push({ flag: body[offset], payload: body.subarray(offset + 5, end) });
    offset = end;
  }
  return frames;
}

/** A protobuf message whose field 1 is `text`, written by hand. */
export function note(text) {
  const bytes = Buffer.from(text);
  const length = [];
  let rest = bytes.length;
  for (; rest > 127; rest >>>= 7) length.push((rest & 127) | 128);
  return Buffer.concat([Buffer.from([0x0a, ...length, rest]), bytes]);
}

/** Makes one call, and resolves to all that came back. `body` is bytes, or a function that writes to the stream. */
export async function bareCall(address, headers, body, method = "Unary") {
  const session = http2.connect(`http://${address}`);
  const stream = session.request({
    ":method": "POST",
    ":path": `/test.Echo/${method}`,
    "content-type": "application/grpc",
    te: "trailers",
    ...headers,
  });
  const result = { headers: {}, trailers: undefined };
  const chunks = [];
  stream.on("response", (received) => (result.headers = received));
  stream.on("trailers", (received) => (result.trailers = received));
  stream.on("data", (chunk) => chunks.push(chunk));
  if (typeof body === "function") body(stream);
  else stream.end(body);
  await once(stream, "end").finally(() => session.destroy());
  const last = result.trailers ?? result.headers;
  return {
    ...result,
    code: Number(last["grpc-status"]),
    details: decodeURIComponent(last["grpc-message"] ?? ""),
    frames: splitFrames(Buffer.concat(chunks)),
  };
}

async function listenBare(onStream) {
  const server = http2.createServer({ maxSessionMemory: 1000 });
  const sessions = [];
  server.on("session", (session) => sessions.push(session));
  server.on("stream", (stream, headers) => {
    stream.on("error", () => {});
    onStream(stream, headers);
  });
  onTestFinished(() => {
    for (const session of sessions) session.destroy();
    server.close();
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  return `127.0.0.1:${server.address().port}`;
}

/**
 * A server that records each request, and once that has ended answers with what `answer` returns: `{ headers, body,
 * trailers }`, or `{ trailersOnly }`. If it returns nothing, the call is left open.
 */
export async function bareServer(answer = () => ({ body: frame(0, note("ok")) })) {
  const requests = [];
  const address = await listenBare((stream, headers) => {
    const chunks = [];
    const request = {
      headers,
      stream,
      session: stream.session,
      closed: new Promise((resolve) => stream.on("close", resolve)),
      halfClosed: false,
      get frames() {
        return splitFrames(Buffer.concat(chunks));
      },
    };
    requests.push(request);
    stream.on("data", (chunk) => chunks.push(chunk));
    stream.on("end", async () => {
      // Node also ends a stream that was reset.
      if (stream.closed) return;
      request.halfClosed = true;
      const reply = await answer(request, requests.length - 1);
      if (reply && !stream.closed) respond(stream, reply);
    });
  });
  return { address, requests };
}

function respond(stream, { headers, body, trailers, trailersOnly }) {
  const common = { ":status": 200, "content-type": "application/grpc" };
  if (trailersOnly) return stream.respond({ ...common, ...trailersOnly }, { endStream: true });
  stream.respond({ ...common, ...headers }, { waitForTrailers: true });
  stream.on("wantTrailers", () => stream.sendTrailers({ "grpc-status": 0, ...trailers }));
  stream.end(body);
}

/** A proxy in front of `target` that records the headers and frames of each call, in both directions. */
export async function wiretap(target) {
  const upstream = http2.connect(`http://${target}`, { maxSessionMemory: 1000 });
  upstream.on("error", () => {});
  onTestFinished(() => upstream.destroy());
  const calls = [];
  const address = await listenBare((stream, headers) => {
    const closed = new Promise((resolve) => stream.on("close", resolve));
    const call = { request: recording(headers), response: recording({}), closed };
    calls.push(call);
    const next = upstream.request(headers);
    next.on("error", () => stream.close(http2.constants.NGHTTP2_CANCEL));
    stream.on("close", () => next.destroy());
    stream.on("data", (chunk) => call.request.chunks.push(chunk)).pipe(next);
    next.on("trailers", (trailers) => (call.response.trailers = trailers));
    next.on("response", (received, flags) => {
      call.response.headers = received;
      if (stream.closed) return;
      if (flags & http2.constants.NGHTTP2_FLAG_END_STREAM) return stream.respond(received, { endStream: true });
      stream.respond(received, { waitForTrailers: true });
      stream.on("wantTrailers", () => stream.sendTrailers(call.response.trailers ?? {}));
      next.on("data", (chunk) => call.response.chunks.push(chunk)).pipe(stream);
    });
  });
  return { address, calls };
}

function recording(headers) {
  return {
    headers,
    chunks: [],
    get frames() {
      return splitFrames(Buffer.concat(this.chunks));
    },
  };
}
