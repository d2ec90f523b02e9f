/** Runs a stack as a server process and a client process, and measures them. */

import { spawn } from "node:child_process";
import { once } from "node:events";
import { connect, createServer } from "node:net";
import { createInterface } from "node:readline";
import { FOLDER } from "./inputs.js";

async function startPeer([program, ...args]) {
  const child = spawn(program, args, { cwd: FOLDER, stdio: ["pipe", "pipe", "inherit"] });
  const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
  const answer = async () => {
    const { done, value } = await lines.next();
    if (done) throw new Error(`A peer has exited: ${[program, ...args].join(" ")}`);
    return JSON.parse(value);
  };
  const ask = (step, work) => {
    child.stdin.write(`${JSON.stringify({ ...work, step })}\n`);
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

/** Gives nothing if the stack cannot be built here. */
export async function startStack({ name, command }) {
  const argv = command();
  if (!argv) return undefined;
  const [server, client] = await Promise.all([startPeer(argv), startPeer(argv)]);
  const label = name.replace(/(?=,)|$/, ` ${server.version}`);
  return {
    label,
    /** Starts a server for `work`, and gives the means to measure it. */
    async open(work) {
      await Promise.all([server.ask("load", work), client.ask("load", work)]);
      const { port } = await server.ask("serve", work);
      return { name, label, work, ...gauges(server, client, work, port), finish: () => server.ask("finish", work) };
    },
    stop() {
      server.stop();
      client.stop();
    },
  };
}

function gauges(server, client, work, serverPort) {
  const call = (port, length) => client.ask("call", { ...work, ...length, address: `127.0.0.1:${port}` });
  return {
    /** The rate, and what each message cost each side. */
    async measure(millis) {
      const [serverBefore, clientBefore] = [await server.ask("clock"), await client.ask("clock")];
      const { messages, seconds, busyMicros } = await call(serverPort, { millis });
      const serverAfter = await server.ask("clock");
      return {
        rate: messages / seconds,
        clientBusy: (busyMicros - clientBefore.busyMicros) / messages,
        serverBusy: (serverAfter.busyMicros - serverBefore.busyMicros) / messages,
        serverCpu: (serverAfter.cpuMicros - serverBefore.cpuMicros) / messages,
      };
    },
    /**
     * TCP bytes for each message, in a run of its own, since the proxy would slow the timed ones. No message is sent
     * twice on a stream, where a repeat could compress to nothing. The first pass only opens the connection.
     */
    async countWireBytes() {
      const meter = await startMeter(serverPort);
      await call(meter.port, { once: true });
      meter.bytes = 0;
      const { messages } = await call(meter.port, { once: true });
      return meter.bytes / messages;
    },
  };
}
