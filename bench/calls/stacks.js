/** Starts a server process and a client process for each stack. */

import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { copyFileSync, readFileSync, writeFileSync } from "node:fs";
import { connect, createServer } from "node:net";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import { buf, FOLDER } from "./inputs.js";

const here = (file) => fileURLToPath(new URL(file, import.meta.url));
const node = (module, name) => () => [process.execPath, ...process.execArgv, here("peer.js"), module, name];
const ALL = ["identity", "gzip", "zstd", "zstd-dict"];

/** A stack that lacks a row's compressor uses the last of its own before that one. */
export const STACKS = [
  { name: "stock grpc-js", compressors: ALL.slice(0, 2), command: node("./grpc-js-stack.js", "stock") },
  { name: "ours, proto-loader", compressors: ALL, command: node("./grpc-js-stack.js", "oursWithProtoLoader") },
  { name: "ours, loadProto", compressors: ALL, command: node("./grpc-js-stack.js", "oursWithLoadProto") },
  { name: "connect-node", compressors: ALL.slice(0, 2), command: node("./connect-stack.js", "connectNode") },
  { name: "grpc-go", compressors: ALL.slice(0, 3), command: buildGoPeer },
];

/** Builds against Debian's Go packages, or those in GOPATH. Gives nothing if they are not installed. */
function buildGoPeer() {
  const env = { ...process.env, GO111MODULE: "off", GOPATH: process.env.GOPATH ?? "/usr/share/gocode" };
  const go = (...args) => execFileSync("go", args, { cwd: FOLDER, env, stdio: "pipe" });
  try {
    go("list", "google.golang.org/grpc", "github.com/klauspost/compress/zstd");
  } catch {
    console.error("grpc-go is left out: Go, grpc-go or klauspost/compress is not installed");
    return undefined;
  }
  go("build", "-o", "protoc-gen-go", "github.com/golang/protobuf/protoc-gen-go");
  // That generator predates proto3's `optional`, which changes nothing on the wire but whether a zero is sent.
  const quakes = join(FOLDER, "quakes.proto");
  writeFileSync(quakes, readFileSync(quakes, "utf8").replaceAll("optional ", ""));
  const opt = "import_path=main";
  const plugins = [{ local: join(FOLDER, "protoc-gen-go"), out: ".", opt }];
  buf("generate", "--template", JSON.stringify({ version: "v2", plugins }));
  copyFileSync(here("go/main.go"), join(FOLDER, "main.go"));
  go("build", "-o", "go-peer", "main.go", "bench.pb.go", "quakes.pb.go");
  return [join(FOLDER, "go-peer")];
}

async function startPeer([program, ...args]) {
  const child = spawn(program, args, { cwd: FOLDER, stdio: ["pipe", "pipe", "inherit"] });
  const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
  const answer = async () => {
    const { done, value } = await lines.next();
    if (done) throw new Error(`A peer has exited: ${[program, ...args].join(" ")}`);
    return JSON.parse(value);
  };
  const ask = (work = {}) => {
    child.stdin.write(`${JSON.stringify(work)}\n`);
    return answer();
  };
  return { ...(await answer()), ask, stop: () => child.stdin.end() };
}

/** A TCP proxy that counts the bytes of both directions. */
async function startMeter(port) {
  const meter = { bytes: 0 };
  const proxy = createServer({ noDelay: true }, (near) => {
    const far = connect({ port, host: "127.0.0.1", noDelay: true });
    for (const socket of [near, far]) {
      socket.on("data", (chunk) => (meter.bytes += chunk.length)).on("error", () => {});
      socket.unref();
    }
    near.pipe(far).pipe(near);
  });
  await once(proxy.listen(0, "127.0.0.1").unref(), "listening");
  return Object.assign(meter, { port: proxy.address().port });
}

export async function startStack({ name, compressors, command }) {
  const argv = command();
  if (!argv) return undefined;
  const [server, client] = await Promise.all([startPeer(argv), startPeer(argv)]);
  const meter = await startMeter(server.port);
  const perform = (work, port) => {
    const compressor = compressors.includes(work.compressor) ? work.compressor : compressors.at(-1);
    return client.ask({ ...work, compressor, address: `127.0.0.1:${port}` });
  };
  return {
    name,
    /** The rate, and what each message cost each side. */
    async measure(work) {
      const [serverBefore, clientBefore] = [await server.ask(), await client.ask()];
      const { messages, seconds, busyMicros } = await perform(work, server.port);
      const serverAfter = await server.ask();
      return {
        rate: messages / seconds,
        clientBusy: (busyMicros - clientBefore.busyMicros) / messages,
        serverBusy: (serverAfter.busyMicros - serverBefore.busyMicros) / messages,
        serverCpu: (serverAfter.cpuMicros - serverBefore.cpuMicros) / messages,
      };
    },
    /** In a run of its own, since the proxy would slow the timed ones. */
    async wireBytes(work) {
      const before = meter.bytes;
      const { messages } = await perform(work, meter.port);
      return (meter.bytes - before) / messages;
    },
    stop() {
      server.stop();
      client.stop();
    },
  };
}
