// Uploads that take turns: every stream sends one message, and the next turn starts when the server has read them all.
// That is the worst order for a receiver, since each stream has lost its context by its next message.
import http2 from "node:http2";
import { figure, interleave, machine, printTable, ratios, times, withSpread } from "../report.js";
import { registryFor, SERVICE, startServer } from "./server.js";

const STREAMS_PER_CONNECTION = 50;

/**
 * The gRPC frames of each stream. They are recorded one stream at a time, so each has a history, as it would if every
 * client were a process of its own. The recorder's clock gives each stream one message a second.
 */
function record(compressor, { samples, streams, messages }) {
  let now = 0;
  performance.now = () => now;
  const recorded = Array.from({ length: streams }, (_, stream) => {
    const writer = compressor.history?.createWriter();
    const frames = Array.from({ length: messages }, (_, turn) => {
      now += 1000;
      const message = samples[(stream * 37 + turn) % samples.length];
      const payload = writer ? writer.write(message) : compressor.compress(message);
      return writer || payload.length < message.length ? frameOf(1, payload) : frameOf(0, message);
    });
    writer?.close();
    return frames;
  });
  delete performance.now;
  return recorded;
}

function frameOf(flag, payload) {
  const frame = Buffer.concat([Buffer.of(flag, 0, 0, 0, 0), payload]);
  frame.writeUInt32BE(payload.length, 1);
  return frame;
}

async function measure({ name, recorded }, { engine, messages }) {
  const server = await startServer(engine);
  const before = await server.usageAfter(0);
  const headers = {
    ":method": "POST",
    ":path": SERVICE.upload.path,
    "content-type": "application/grpc",
    "grpc-encoding": name,
    te: "trailers",
  };
  const sessions = [];
  const calls = recorded.map((_, index) => {
    if (index % STREAMS_PER_CONNECTION === 0) sessions.push(http2.connect(`http://${server.address}`));
    return sessions.at(-1).request(headers).on("response", failed);
  });
  let usage;
  let peakMiB = 0;
  for (let turn = 0; turn < messages; turn++) {
    for (const [index, call] of calls.entries()) call.write(recorded[index][turn]);
    usage = await server.usageAfter((turn + 1) * calls.length);
    peakMiB = Math.max(peakMiB, usage.residentMiB);
  }
  for (const session of sessions) session.destroy();
  server.stop();
  return { micros: (usage.cpuMicros - before.cpuMicros) / (messages * calls.length), peakMiB };
}

function failed(headers) {
  throw new Error(`An upload failed: ${decodeURIComponent(headers["grpc-message"])}`);
}

export async function compareUploads(settings) {
  const { engine, corpus, streams, messages, rounds } = settings;
  const registry = registryFor(engine);
  const contestants = ["zstd", "zstd-stream"].map((name) => ({
    name,
    recorded: record(registry.getCompressor(name), settings),
  }));
  const results = await interleave(contestants, rounds, (contestant) => measure(contestant, settings));
  const rows = contestants.map(({ name, recorded }, index) => [
    name,
    figure(recorded.flat().reduce((sum, frame) => sum + frame.length, 0) / (streams * messages)),
    withSpread(results[index].rounds.micros),
    withSpread(ratios(results[index].rounds.micros, results[0].rounds.micros), times),
    figure(results[index].peakMiB),
  ]);
  const library = registry.getCompressor("zstd-stream").engine;
  printTable(`A server of ${streams} uploads of ${messages} ${corpus}, with ${library} on ${machine()}`, [
    ["Encoding", "Bytes a message", "CPU µs a message", "CPU over zstd", "Peak resident MiB"],
    ...rows,
  ]);
}
