// Uploads large messages under every compressor and engine, at its lowest, default, a middle and its highest level:
// `node test/soak/large-messages.js [--messages 2000] [--only TEXT] [--level N]`. It exits with 1 if peak memory grows.
import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { fileURLToPath } from "node:url";
import { parseArgs, promisify } from "node:util";
import * as grpc from "@grpc/grpc-js";
import { EncoderPool, Registry, useCompressor } from "grpc-encoding";
import { trainDictionary } from "grpc-encoding/compressors/zstd-dict";
import { clientOptions, createServer } from "grpc-encoding/grpc-js";
import { SUBJECTS } from "../grpc-js/bombs/subjects.js";

/** Just over 1 MiB, from where a zstd context's tables are too large to keep. */
const MESSAGE_BYTES = 1_100_000;
const ZSTD_LEVELS = [-7, 3, 12, 22];
const LEVELS = { gzip: [1, 6, 9], deflate: [1, 6, 9], brotli: [0, 4, 9, 11], snappy: [1] };
/** Garbage comes and goes with each collection, so the peak of the first quarter may be passed by this much. */
const MAX_GROWTH_MIB = 150;

const text = { type: "string" };
const { values } = parseArgs({
  options: { messages: { ...text, default: "2000" }, only: text, level: text, run: text },
});
const same = (bytes) => bytes;

/** The process's peak memory in MiB after each quarter of the messages. */
async function upload(subject, level, count) {
  const samples = Array.from({ length: 300 }, (_, i) => Buffer.from(`sample ${i} of the same few words, ${i * i}`));
  const compressor = SUBJECTS[subject].make(await trainDictionary(samples, { maxBytes: 1024 }));
  const encoding = { registry: new Registry(), pool: new EncoderPool({ size: 2 }) };
  encoding.registry.registerCompressor(compressor);

  const peaks = [];
  const handler = (call, reply) => {
    let received = 0;
    call.on("data", () => ++received % (count / 4) === 0 && peaks.push(process.resourceUsage().maxRSS >> 10));
    call.on("end", () => reply(null, Buffer.alloc(0)));
  };
  const server = createServer(encoding);
  server.register("/large/Upload", handler, same, same, "clientStream");
  const port = await promisify(server.bindAsync).call(server, "127.0.0.1:0", grpc.ServerCredentials.createInsecure());
  const client = new grpc.Client(`127.0.0.1:${port}`, grpc.credentials.createInsecure(), clientOptions(encoding));

  const message = Buffer.alloc(MESSAGE_BYTES, Buffer.concat(samples));
  const options = useCompressor(compressor.name, { level, ...(compressor.dictionaries && { category: "bombs" }) });
  const call = client.makeClientStreamRequest("/large/Upload", same, same, options, (error) => {
    if (error) throw error;
  });
  for (let i = 0; i < count; i++) if (!call.write(message)) await once(call, "drain");
  await once(call.end(), "status");
  return peaks;
}

if (values.run) {
  const peaks = await upload(values.run, Number(values.level), Number(values.messages));
  process.stdout.write(JSON.stringify(peaks), () => process.exit());
} else {
  // fflate serves browsers, which have no workers to pile garbage up on.
  const subjects = Object.keys(SUBJECTS).filter((name) => !name.includes("fflate") && name.includes(values.only ?? ""));
  for (const subject of subjects) {
    for (const level of values.level ? [values.level] : (LEVELS[SUBJECTS[subject].format] ?? ZSTD_LEVELS)) {
      const args = [
        fileURLToPath(import.meta.url),
        `--run=${subject}`,
        `--level=${level}`,
        `--messages=${values.messages}`,
      ];
      const peaks = JSON.parse(execFileSync(process.execPath, args, { encoding: "utf8" }));
      const isFlat = peaks.at(-1) - peaks[0] <= MAX_GROWTH_MIB;
      console.log(`${isFlat ? "flat " : "GROWS"} ${subject}, level ${level}: ${peaks.join(", ")} MiB`);
      if (!isFlat) process.exitCode = 1;
    }
  }
}
