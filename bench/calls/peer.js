/**
 * One process of one stack. It serves on the port that it prints, and then answers each line of JSON on its input with
 * a line of its own: after doing the work that the line describes, as a client, or at once for an empty one.
 */

import { createInterface } from "node:readline";
import { busyMicros, cpuMicros } from "../clock.js";
import { cycle } from "./inputs.js";

const [module, name] = process.argv.slice(2);
const stack = await (await import(module))[name]();

async function unary(work, messages) {
  let calls = 0;
  const caller = async () => {
    for (let next = messages.next(); !next.done; next = messages.next()) {
      await stack.echo(work, next.value);
      calls++;
    }
  };
  await Promise.all(Array.from({ length: work.concurrency }, caller));
  return calls;
}

async function perform(work) {
  const messages = cycle(stack.corpus(work.corpus), work.millis);
  const start = performance.now();
  const count = await (work.kind === "unary" ? unary : stack[work.kind])(work, messages);
  return { messages: count, seconds: (performance.now() - start) / 1000 };
}

console.log(JSON.stringify({ port: stack.port }));
for await (const line of createInterface({ input: process.stdin })) {
  const work = JSON.parse(line);
  const result = work.kind ? await perform(work) : {};
  console.log(JSON.stringify({ ...result, busyMicros: busyMicros(), cpuMicros: cpuMicros() }));
}
process.exit();
