// Whether cost is linear in a message's size: `node bench/large.js`. Each cell echoes one message of 4 or 40 MiB
// through a client and a server in a fresh process, and gives the time and the peak memory of that first call. The
// best of two more shows what reused memory saves, which the allocator gives only to the smaller size.
import { execFileSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import * as grpc from "@grpc/grpc-js";
import { callContentSubtype, registerCodec, registerCompressor, useCompressor } from "grpc-encoding";
import { protoJson } from "grpc-encoding/codecs/json";
import { loadProto } from "grpc-encoding/codecs/proto";
import { brotli } from "grpc-encoding/compressors/brotli";
import { snappy } from "grpc-encoding/compressors/snappy";
import { zstd } from "grpc-encoding/compressors/zstd";
import { clientOptions, createServer } from "grpc-encoding/grpc-js";

const MIB = 1024 * 1024;
const CASES = ["proto identity", "proto gzip", "proto zstd", "proto snappy", "proto br", "json zstd"];

/** Bytes that compress to about a third, and never repeat at length. They are made in place, leaving no garbage. */
function content(size) {
  const words = Buffer.from("magnitude depth latitude longitude station network reviewed automatic earthquake ");
  const bytes = Buffer.alloc(size);
  for (let offset = 0, state = 1; offset < size; ) {
    state = (Math.imul(state, 1_664_525) + 1_013_904_223) >>> 0;
    for (let i = 0; i < 8; i++) bytes[offset++] = words[(state >>> 26) + i];
  }
  return bytes;
}

async function measure(codec, compressor, mebibytes) {
  const definition = loadProto(fileURLToPath(new URL("../test/support/echo.proto", import.meta.url)));
  const { Echo } = grpc.loadPackageDefinition(definition).test;
  registerCodec(protoJson(definition));
  for (const factory of [zstd, snappy, brotli]) registerCompressor(factory());
  const raised = { "grpc.max_receive_message_length": 64 * MIB };
  const server = createServer({}, raised);
  server.addService(Echo.service, { unary: (call, reply) => reply(null, call.request) });
  const port = await promisify(server.bindAsync).call(server, "127.0.0.1:0", grpc.ServerCredentials.createInsecure());
  const encoding = { ...callContentSubtype(codec), ...useCompressor(compressor) };
  const client = new Echo(`127.0.0.1:${port}`, grpc.credentials.createInsecure(), clientOptions(encoding, raised));

  async function echo(data) {
    const start = performance.now();
    const reply = await promisify(client.unary).call(client, { data });
    const millis = performance.now() - start;
    if (!data.equals(reply.data)) throw new Error("The reply differs from the request");
    return millis;
  }

  const data = content(mebibytes * MIB);
  // Starts the workers.
  await Promise.all([0, 1].map(() => echo(data.subarray(0, MIB / 8))));
  const before = process.memoryUsage.rss();
  const millis = await echo(data);
  const growth = (process.resourceUsage().maxRSS * 1024 - before) / MIB;
  const again = Math.min(await echo(data), await echo(data));
  client.close();
  server.forceShutdown();
  return { millis, again, growth };
}

function compare(name) {
  const run = (size) => JSON.parse(execFileSync(process.execPath, [process.argv[1], ...name.split(" "), size]));
  const [small, large] = [run("4"), run("40")];
  const ratio = (key) => Number((large[key] / small[key]).toFixed(1));
  return {
    "4 MiB, ms": Math.round(small.millis),
    "40 MiB, ms": Math.round(large.millis),
    "time ratio": ratio("millis"),
    "ratio when repeated": ratio("again"),
    "4 MiB, peak MiB": Math.round(small.growth),
    "40 MiB, peak MiB": Math.round(large.growth),
    "memory ratio": ratio("growth"),
  };
}

const [codec, compressor, mebibytes] = process.argv.slice(2);
if (codec) console.log(JSON.stringify(await measure(codec, compressor, Number(mebibytes))));
else console.table(Object.fromEntries(CASES.map((name) => [name, compare(name)])));
