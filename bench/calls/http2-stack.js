/**
 * The floor for unary calls: gRPC's headers, frame and trailers on bare `node:http2`, with no library. It marshals and
 * compresses as we do, so what separates it from ours is the cost of grpc-js and of our adapter.
 */

import { connect } from "node:http2";
import { getCompressor } from "grpc-encoding";
import { loadProto } from "grpc-encoding/codecs/proto";
import { BENCH_PROTO, corpusReader, LOAD_OPTIONS, WINDOW_BYTES } from "./inputs.js";
import { clientCache, HTTP2_OPTIONS, serveHttp2 } from "./stack-parts.js";

const PREFIX_BYTES = 5;
const MAX_MESSAGE_BYTES = 4 * 1024 * 1024;

export function bareHttp2() {
  const { toBinary, fromBinary } = loadProto(BENCH_PROTO, LOAD_OPTIONS)["bench.Payload"];
  let compressor;
  let headers;

  function frameOf(message) {
    const payload = compressor ? compressor.compress(toBinary(message)) : toBinary(message);
    const frame = Buffer.allocUnsafe(PREFIX_BYTES + payload.length);
    frame[0] = compressor ? 1 : 0;
    frame.writeUInt32BE(payload.length, 1);
    frame.set(payload, PREFIX_BYTES);
    return frame;
  }

  function onMessage(stream, listener) {
    const chunks = [];
    stream.on("data", (chunk) => chunks.push(chunk));
    stream.on("end", () => {
      const payload = (chunks.length === 1 ? chunks[0] : Buffer.concat(chunks)).subarray(PREFIX_BYTES);
      listener(fromBinary(compressor ? compressor.decompress(payload, MAX_MESSAGE_BYTES) : payload));
    });
  }

  function answer(stream) {
    onMessage(stream, (message) => {
      stream.respond({ ":status": 200, ...headers }, { waitForTrailers: true });
      stream.on("wantTrailers", () => stream.sendTrailers({ "grpc-status": "0" }));
      stream.end(frameOf(message));
    });
  }

  const sessionFor = clientCache(({ address }) =>
    connect(`http://${address}`, HTTP2_OPTIONS, (session) => session.setLocalWindowSize(WINDOW_BYTES)),
  );
  return {
    version: process.versions.node,
    corpus: corpusReader(fromBinary),
    load(work) {
      compressor = getCompressor(work.compressor);
      headers = { "content-type": "application/grpc", "grpc-encoding": work.compressor };
    },
    serve: () => serveHttp2((server) => server.on("stream", answer)),
    echo: (work, message) =>
      new Promise((resolve, reject) => {
        const stream = sessionFor(work).request({
          ":method": "POST",
          ":path": "/bench.Bench/Echo",
          te: "trailers",
          ...headers,
        });
        onMessage(stream.on("error", reject), resolve);
        stream.end(frameOf(message));
      }),
  };
}
