// Streams that echo a few messages and then end, each replaced at once by a new one.
import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import * as grpc from "@grpc/grpc-js";
import { useCompressor } from "grpc-encoding";
import { clientOptions } from "grpc-encoding/grpc-js";
import { figure, machine, printTable } from "../report.js";
import { registryFor, SERVICE, startServer } from "./server.js";

const READINGS = 10;
const MAX_MESSAGES = 20;

export async function churn({ engine, corpus, samples, streams, seconds }) {
  const server = await startServer(engine);
  const registry = registryFor(engine);
  const Client = grpc.makeGenericClientConstructor(SERVICE, "Streams");
  const options = clientOptions({ registry, ...useCompressor("zstd-stream") });
  const client = new Client(server.address, grpc.credentials.createInsecure(), options);
  let opened = 0;
  let isOver = false;

  async function echoUntilOver() {
    while (!isOver) {
      const number = opened++;
      const call = client.echo();
      for (let i = 0; i <= number % MAX_MESSAGES; i++) {
        const message = samples[(number + i) % samples.length];
        call.write(message);
        if (!message.equals((await once(call, "data"))[0])) throw new Error("An echo differs from its message");
      }
      await once(call.end(), "end");
    }
  }

  const callers = Array.from({ length: streams }, echoUntilOver);
  const rows = [["Seconds", "Streams so far", "Server, resident MiB", "Client, resident MiB"]];
  for (let reading = 1; reading <= READINGS; reading++) {
    await sleep((1000 * seconds) / READINGS);
    const { residentMiB } = await server.usageAfter(0);
    rows.push([(reading * seconds) / READINGS, opened, residentMiB, process.memoryUsage.rss() / 2 ** 20].map(figure));
  }
  isOver = true;
  await Promise.all(callers);
  client.close();
  server.stop();
  const library = registry.getCompressor("zstd-stream").engine;
  printTable(`${streams} streams of ${corpus} at a time, opening and closing, with ${library} on ${machine()}`, rows);
}
