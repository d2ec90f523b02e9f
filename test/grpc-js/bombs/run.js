// Sends each bomb of 1 GiB on 20 calls at once, and prints what came of it: `node run.js <subject> <client|server>`.
// The sender is plain `node:http2`, on loopback.
import { fork } from "node:child_process";
import { once } from "node:events";
import http2 from "node:http2";
import { trainDictionary } from "grpc-encoding/compressors/zstd-dict";
import { BOMBS } from "../../support/bombs.js";
import { SUBJECTS } from "./subjects.js";

const CALLS = 20;
const LIMIT = 4 * 1024 * 1024;
const [subject, side] = process.argv.slice(2);

// A child's peak memory starts at its parent's size, so it is started before any bomb is built.
const target = fork(new URL("target.js", import.meta.url), { serialization: "advanced" });
target.on("exit", (code) => code === 0 || process.exit(1));

async function command(name, argument) {
  target.send([name, argument]);
  const [[result]] = await once(target, "message");
  return result;
}

const samples = Array.from({ length: 300 }, (_, i) => Buffer.from(`sample ${i} of the same few words, ${i * i}`));
const dictionary = await trainDictionary(samples, { maxBytes: 1024 });
const compressor = SUBJECTS[subject].make(dictionary);
const HEADERS = {
  "content-type": "application/grpc",
  "grpc-encoding": compressor.name,
  "grpc-accept-encoding": "identity",
};
const ROOMY = { maxSessionMemory: 4096 };

function frame(payload) {
  const header = Buffer.of(1, 0, 0, 0, 0);
  header.writeUInt32BE(payload.length, 1);
  return Buffer.concat([header, payload]);
}

/** Each gives a function that sends one body on `count` calls, and resolves to their codes and accepted sizes. */
const SENDERS = {
  async server() {
    const session = http2.connect(`http://127.0.0.1:${await command("serve")}`, ROOMY);
    const callOnce = (body) =>
      new Promise((resolve, reject) => {
        const stream = session.request({ ":method": "POST", ":path": "/bombs/Size", te: "trailers", ...HEADERS });
        let reply = "";
        stream.on("error", reject).on("data", (chunk) => (reply += chunk.toString("latin1")));
        stream.on("trailers", (last) => resolve({ code: Number(last["grpc-status"]), size: Number(reply.slice(5)) }));
        stream.on("response", ({ "grpc-status": code }) => {
          if (code === undefined) return;
          resolve({ code: Number(code) });
          stream.destroy();
        });
        stream.end(body);
      });
    return (body, count) => Promise.all(Array.from({ length: count }, () => callOnce(body)));
  },
  async client() {
    let reply;
    const server = http2.createServer(ROOMY).on("stream", (stream) => {
      stream.on("error", () => {}).on("wantTrailers", () => stream.sendTrailers({ "grpc-status": 0 }));
      stream.respond(HEADERS, { waitForTrailers: true });
      stream.resume().end(reply);
    });
    await once(server.listen(0, "127.0.0.1"), "listening");
    await command("connect", server.address().port);
    return (body, count) => {
      reply = body;
      return command("call", count);
    };
  },
};

const send = await SENDERS[side]();
await command("register", { subject, dictionary });
const results = [];
for (const [name, bomb] of Object.entries(await BOMBS[SUBJECTS[subject].format](compressor))) {
  const body = frame(bomb);
  const start = performance.now();
  const codes = [...new Set((await send(body, CALLS)).map(({ code }) => code))];
  results.push({ name, codes, millis: Math.round(performance.now() - start) });
}
const growthMiB = Math.round((await command("growth")) / 2 ** 20);
const sendZeros = async (size) => (await send(frame(await compressor.compress(Buffer.alloc(size))), 1))[0];
const report = { results, growthMiB, atLimit: await sendZeros(LIMIT), overLimit: await sendZeros(LIMIT + 1) };
process.stdout.write(JSON.stringify(report), () => process.exit());
