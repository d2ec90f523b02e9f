// Every message follows from its call's seed and its place in the stream, so either side can check it.
import assert from "node:assert/strict";
import { createCipheriv } from "node:crypto";
import { quakeSamples } from "../../bench/corpora.js";

export const samples = quakeSamples();

const records = Buffer.concat(samples);
const noise = createCipheriv("aes-128-ctr", Buffer.alloc(16), Buffer.alloc(16)).update(records);
/** Compressible, and then not. */
const SOURCE = Buffer.concat([records, records, noise]);

/** A generator of whole numbers below a bound, which gives the same ones for the same seed. */
export function randomFrom(seed) {
  let state = seed;
  return (bound) => {
    state = (state + 0x9e3779b9) | 0;
    const mixed = Math.imul(state ^ (state >>> 16), 0x85ebca6b);
    return ((Math.imul(mixed ^ (mixed >>> 13), 0xc2b2ae35) >>> 8) % bound) >>> 0;
  };
}

/** From empty to 1 MiB, most of them small. */
export function messageAt(seed, index) {
  const random = randomFrom(seed ^ Math.imul(index + 1, 0x27d4eb2f));
  const size = random(2 ** (4 + random(random(4) === 0 ? 17 : 10)));
  const start = random(SOURCE.length - size);
  return { text: `${seed}`, count: index, data: SOURCE.subarray(start, start + size) };
}

/** As large as any message of `messageAt`. */
export const LARGEST = { text: "largest", data: SOURCE.subarray(0, 2 ** 20) };

export function checkMessage({ text, count = 0, data = Buffer.alloc(0) }, seed, index) {
  assert.deepEqual({ text, count }, { text: `${seed}`, count: index }, "a message is out of order");
  assert(messageAt(seed, index).data.equals(data), `message ${index} of call ${seed} has the wrong content`);
}
