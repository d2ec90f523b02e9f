/**
 * One process of one stack: `node peer.js MODULE EXPORT [ARGUMENT...]`. It prints its version, and then answers each line
 * of JSON on its input with a line of its own. The line's `step` says what to do with the row that it describes.
 */

import { createInterface } from "node:readline";
import { busyMicros, cpuMicros } from "../clock.js";
import { cycle } from "./inputs.js";

const [module, name, ...args] = process.argv.slice(2);
const stack = await (await import(module))[name](...args);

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

const STEPS = {
  async load(work) {
    stack.corpus(work.corpus);
    await stack.load?.(work);
  },
  serve: async (work) => ({ port: await stack.serve(work) }),
  async call(work) {
    const messages = cycle(stack.corpus(work.corpus), work);
    const start = performance.now();
    const count = await (work.kind === "unary" ? unary : stack[work.kind])(work, messages);
    return { messages: count, seconds: (performance.now() - start) / 1000 };
  },
  clock() {},
  finish: (work) => stack.finish?.(work),
};

console.log(JSON.stringify({ version: stack.version }));
for await (const line of createInterface({ input: process.stdin })) {
  const work = JSON.parse(line);
  const result = await STEPS[work.step](work);
  console.log(JSON.stringify({ ...result, busyMicros: busyMicros(), cpuMicros: cpuMicros() }));
}
process.exit();
