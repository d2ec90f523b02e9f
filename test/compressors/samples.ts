// Test data and byte assertions. Browsers run this too, so it imports nothing from Node or vitest.
import { EncodingError } from "../../dist/src/core/contracts/errors.js";

export const RESOURCE_EXHAUSTED = 8;
export const INTERNAL = 13;
export const KIB = 1024;
export const MIB = 1024 * KIB;

/** Bytes that do not compress, the same for the same seed. */
export function noise(size: number, seed = 1): Uint8Array {
  const bytes = new Uint8Array(size);
  let state = seed * 2654435761;
  for (let i = 0; i < size; i++) {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    bytes[i] = state >>> 8;
  }
  return bytes;
}

const WORDS = ["depth", "magnitude", "north", "station", "of", "tremor", "km", "fault"].map((word) =>
  new TextEncoder().encode(`${word} `),
);

/** Bytes that compress about as prose does. */
export function text(size: number, seed = 1): Uint8Array {
  const bytes = new Uint8Array(size + 16);
  const choices = noise(Math.ceil(size / 3), seed);
  for (let i = 0, offset = 0; offset < size; i++) {
    const word = WORDS[(choices[i] as number) % WORDS.length] as Uint8Array;
    bytes.set(word, offset);
    offset += word.length;
  }
  return bytes.slice(0, size);
}

export function join(parts: readonly ArrayLike<number>[]): Uint8Array {
  const joined = new Uint8Array(parts.reduce((size, part) => size + part.length, 0));
  let offset = 0;
  for (const part of parts) {
    joined.set(part, offset);
    offset += part.length;
  }
  return joined;
}

export function repeat(part: ArrayLike<number>, count: number): Uint8Array {
  return join(new Array(count).fill(part));
}

export function assert(condition: boolean, claim: string): void {
  if (!condition) throw new Error(`Expected that ${claim}`);
}

export function assertBytes(actual: Uint8Array, expected: Uint8Array): void {
  assert(actual.length === expected.length, `${actual.length} bytes are ${expected.length}`);
  for (let i = 0; i < actual.length; i++) if (actual[i] !== expected[i]) assert(false, `byte ${i} is the same`);
}

/** What `work` gives, or the `EncodingError` that it throws. Any other error fails the test. */
export async function outcome<T>(work: () => T | Promise<T>): Promise<T | EncodingError> {
  try {
    return await work();
  } catch (error) {
    if (error instanceof EncodingError) return error;
    throw error;
  }
}

export async function assertFails(work: () => unknown, code: number, message = /./): Promise<void> {
  const error = await outcome(work);
  if (!(error instanceof EncodingError)) throw new Error(`Expected status ${code}, and got a result`);
  assert(error.code === code && message.test(error.message), `"${error.message}" has status ${code} and ${message}`);
}
