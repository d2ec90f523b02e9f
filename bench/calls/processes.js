/** Runs a stack as a server process and a client process, and measures them. */

import { spawn } from "node:child_process";
import { createInterface } from "node:readline";
import { FOLDER } from "./inputs.js";
import { startProxy } from "./proxy.js";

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
      const finish = () => server.ask("finish", work);
      return { name, label, work, ...(await gauges(server, client, work, port)), finish };
    },
    stop() {
      server.stop();
      client.stop();
    },
  };
}

async function gauges(server, client, work, serverPort) {
  const timedPort = work.link ? (await startProxy(serverPort, work.link)).port : serverPort;
  const call = (port, length) => client.ask("call", { ...work, ...length, address: `127.0.0.1:${port}` });
  return {
    /** The rate, and what each message cost. `cpu` counts every thread of both processes. The route "direct" skips the link. */
    async measure(millis, route) {
      const [serverBefore, clientBefore] = [await server.ask("clock"), await client.ask("clock")];
      const { messages, seconds, busyMicros, cpuMicros } = await call(route === "direct" ? serverPort : timedPort, {
        millis,
      });
      const serverAfter = await server.ask("clock");
      const serverCpu = (serverAfter.cpuMicros - serverBefore.cpuMicros) / messages;
      return {
        messages,
        rate: messages / seconds,
        cpu: serverCpu + (cpuMicros - clientBefore.cpuMicros) / messages,
        clientBusy: (busyMicros - clientBefore.busyMicros) / messages,
        serverBusy: (serverAfter.busyMicros - serverBefore.busyMicros) / messages,
        serverCpu,
      };
    },
    /**
     * TCP bytes for each message, in a run of its own, since the proxy would slow the timed ones. No message is sent
     * twice on a stream, where a repeat could compress to nothing. The first pass only opens the connection.
     */
    async countWireBytes() {
      const meter = await startProxy(serverPort);
      await call(meter.port, { once: true });
      meter.bytes = 0;
      const { messages } = await call(meter.port, { once: true });
      return meter.bytes / messages;
    },
  };
}
