import { setTimeout as sleep } from "node:timers/promises";
import { createEncoder, Registry, useCompressor } from "grpc-encoding";
import { probe } from "./plug-ins.js";

const BYTES = { toBinary: (bytes) => bytes, fromBinary: (bytes) => bytes };

/**
 * Resolves once `count` workers of a pool, by default the shared one, have started. Until then a pool leaves the work to
 * its callers, and a test of work on a worker would not reach one.
 */
export async function startWorkers(pool = undefined, count = 1) {
  const registry = new Registry();
  registry.registerCompressor(probe());
  const encoder = createEncoder(BYTES, { pool, registry, ...useCompressor("probe") });
  const message = Buffer.alloc(40_000, "sleep 2 ");
  for (let tries = 0; tries < 3000; tries++) {
    const prepared = await Promise.all(Array.from({ length: 2 * count - 1 }, () => encoder.prepare(message)));
    // The probe's first byte is the ID of its thread, which is 0 for the main one.
    const threads = new Set(prepared.map(({ frame }) => frame[5]));
    if (threads.size === count && !threads.has(0)) return pool;
    await sleep(10);
  }
  throw new Error("The pool's workers did not start");
}
