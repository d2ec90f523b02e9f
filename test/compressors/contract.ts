// The rules that every compressor and engine obeys. Browsers run this too, so it imports nothing from Node or vitest.
import fc from "fast-check";
import { EncodingError } from "../../dist/src/core/contracts/errors.js";
import type { Compressor } from "../../src/core/contracts/compressor.js";
import {
  assert,
  assertBytes,
  assertFails,
  INTERNAL,
  join,
  KIB,
  MIB,
  noise,
  outcome,
  RESOURCE_EXHAUSTED,
  repeat,
  text,
} from "./samples.js";

/** A compressor under test, and what its format promises. */
export interface Subject {
  readonly compressor: Compressor;
  /** Its lowest and highest level. */
  readonly levels: readonly [number, number];
  /** Options for every message, such as a dictionary's key. */
  readonly options?: object;
  /** Whether what it writes carries a checksum. */
  readonly checksummed: boolean;
  /** Whether payloads in a row decode to their contents in a row. */
  readonly concatenates: boolean;
  /** The lengths at which a cut small payload is still whole. */
  readonly wholeAt?: readonly number[];
}

/** One rule. It rejects if the rule is broken. */
export interface Rule {
  readonly name: string;
  run(): Promise<void>;
}

const SEEDED = { seed: 20_240_229, numRuns: 200 };
/** Sizes on both sides of where the engines change buffers, blocks or chunks. */
const SIZES = [0, 1, 255, 256, 4 * KIB, ...[64, 128, 256].flatMap((kib) => [-1, 0, 1].map((d) => kib * KIB + d))];

/** The rules for `subject`: `for (const { name, run } of contract(subject)) it(name, run)`. */
export function contract(subject: Subject): Rule[] {
  const { compressor, levels, checksummed, concatenates, wholeAt = [] } = subject;
  const resolve = (options?: object) => compressor.resolve?.({ ...subject.options, ...options });
  const decompress = async (bytes: Uint8Array, maxBytes = 4 * MIB) => compressor.decompress(bytes, maxBytes);

  async function compress(bytes: Uint8Array, options?: object): Promise<Uint8Array> {
    const resolved = resolve(options);
    return compressor.compress(bytes, resolved?.options, resolved?.dictionary);
  }

  async function assertSafe(damaged: Uint8Array, message: Uint8Array): Promise<void> {
    const result = await outcome(() => decompress(damaged, 64 * KIB));
    if (result instanceof EncodingError) assert([INTERNAL, RESOURCE_EXHAUSTED].includes(result.code), result.message);
    else if (checksummed) assertBytes(result, message);
    else assert(result.length <= 64 * KIB, "the output is within the limit");
  }

  const rules: Record<string, () => Promise<void>> = {
    async "any bytes survive a round trip at any level"() {
      const piece = fc.tuple(fc.uint8Array({ maxLength: 200 }), fc.integer({ min: 1, max: 40 }));
      const level = fc.integer({ min: levels[0], max: levels[1] });
      const property = fc.asyncProperty(fc.array(piece, { maxLength: 6 }), level, async (pieces, level) => {
        const message = join(pieces.map(([bytes, count]) => repeat(bytes, count)));
        assertBytes(await decompress(await compress(message, { level })), message);
      });
      await fc.assert(property, { ...SEEDED, numRuns: 60 });
    },

    async "the limit is exact to the byte"() {
      for (const size of [...SIZES, MIB + 1]) {
        for (const message of [text(size), noise(size), new Uint8Array(size)]) {
          const payload = await compress(message);
          assertBytes(await decompress(payload, size), message);
          if (size === 0) continue;
          await assertFails(() => decompress(payload, size - 1), RESOURCE_EXHAUSTED, new RegExp(` ${size - 1} bytes`));
          await assertFails(() => decompress(payload, 0), RESOURCE_EXHAUSTED);
        }
      }
    },

    async "a limit too large to allocate works"() {
      for (const message of [text(500), text(MIB)]) {
        const payload = await compress(message);
        for (const limit of [2 ** 31, 2 ** 32 - 1, Infinity]) assertBytes(await decompress(payload, limit), message);
      }
    },

    async "a message of 40 MiB survives a round trip"() {
      const message = repeat(join([noise(KIB), new Uint8Array(63 * KIB)]), 640);
      assertBytes(await decompress(await compress(message), 40 * MIB), message);
    },

    async "the highest level gives fewer bytes than the lowest"() {
      const message = text(32 * KIB);
      const low = await compress(message, { level: levels[0] });
      const high = await compress(message, { level: levels[1] });
      assert(high.length < (levels[0] === levels[1] ? message : low).length, `${high.length} bytes are fewer`);
    },

    async "every truncation is INTERNAL"() {
      for (const message of [text(0), text(600), noise(100)]) {
        const payload = await compress(message);
        for (let size = 0; size < payload.length; size++) {
          if (!wholeAt.includes(size)) await assertFails(() => decompress(payload.subarray(0, size)), INTERNAL);
        }
      }
      const large = await compress(text(MIB));
      await assertFails(() => decompress(large.subarray(0, -1)), INTERNAL);
    },

    async "trailing bytes are INTERNAL"() {
      for (const size of [300, MIB]) {
        const payload = await compress(text(size));
        for (const tail of [[0], new Uint8Array(32), noise(32), payload.subarray(0, 3), payload.subarray(-4)]) {
          await assertFails(() => decompress(join([payload, tail])), INTERNAL);
        }
        if (!concatenates) await assertFails(() => decompress(join([payload, payload])), INTERNAL);
      }
    },

    async "a flipped bit gives an EncodingError, or bytes that the format vouches for"() {
      for (const message of [text(200), noise(40)]) {
        const payload = await compress(message);
        for (let bit = 0; bit < payload.length * 8; bit++) {
          await assertSafe(
            Uint8Array.from(payload, (byte, i) => (i === bit >> 3 ? byte ^ (1 << (bit & 7)) : byte)),
            message,
          );
        }
      }
    },

    async "spliced input never crashes or hangs the decoder"() {
      const message = text(3000);
      const payload = await compress(message);
      const splice = fc.tuple(fc.nat(payload.length), fc.nat(8), fc.uint8Array({ maxLength: 8 }));
      const property = fc.asyncProperty(splice, ([at, cut, inserted]) =>
        assertSafe(join([payload.subarray(0, at), inserted, payload.subarray(at + cut)]), message),
      );
      await fc.assert(property, SEEDED);
      assertBytes(await decompress(payload), message);
    },

    async "results are never overwritten by later ones"() {
      const messages = Array.from({ length: 50 }, (_, i) => text(100 + i * 37, i + 1));
      const payloads = await Promise.all(messages.map((message) => compress(message)));
      const results = await Promise.all(payloads.map((payload) => decompress(payload)));
      for (const [i, result] of results.entries()) assertBytes(result, messages[i] as Uint8Array);
    },

    async "input may be a view, is left unchanged, and is not aliased"() {
      for (const message of [text(700), noise(700)]) {
        const input = join([noise(9), message, noise(9)]).subarray(9, -9);
        const payload = await compress(input);
        assertBytes(input, message);
        input.fill(0);
        const view = join([noise(9), payload, noise(9)]).subarray(9, -9);
        const result = await decompress(view);
        assertBytes(view, payload);
        view.fill(0);
        assertBytes(result, message);
      }
    },

    async "a small result does not pin a large buffer"() {
      const results = [
        await compress(new Uint8Array(MIB)),
        await decompress(await compress(noise(70 * KIB)), Infinity),
      ];
      for (const { length, buffer } of results) {
        assert(buffer.byteLength <= 1.25 * length + 64 * KIB, `${length} bytes do not hold ${buffer.byteLength}`);
      }
    },

    async "the level is not in the key, and 1 KiB stays inline"() {
      assert(resolve({ level: levels[0] })?.key === resolve({ level: levels[1] })?.key, "the keys are equal");
      assert((resolve()?.offloadBytes ?? 0) > KIB, "1 KiB stays inline");
    },

    async "a bad level or an unknown option is refused by name"() {
      for (const level of [levels[0] - 1, levels[1] + 1, 1.5, Number.NaN, "1", null]) {
        await assertFails(() => resolve({ level }), INTERNAL, /level/);
        await assertFails(() => compressor.compress(text(9), { ...subject.options, level }), INTERNAL, /level/);
      }
      await assertFails(() => resolve({ levle: 1 }), INTERNAL, /"levle"/);
    },
  };

  if (concatenates) {
    rules["payloads in a row decode in order, under one limit"] = async () => {
      const messages = [text(300), text(0), noise(70 * KIB), text(300 * KIB), text(1)];
      const payload = join(await Promise.all(messages.map((message) => compress(message))));
      const whole = join(messages);
      assertBytes(await decompress(payload, whole.length), whole);
      await assertFails(() => decompress(payload, whole.length - 1), RESOURCE_EXHAUSTED);
    };
    rules["100,000 tiny payloads in a row decode"] = async () => {
      assertBytes(await decompress(repeat(await compress(text(2)), 100_000), 200_000), repeat(text(2), 100_000));
    };
  }

  return Object.entries(rules).map(([name, run]) => ({ name, run }));
}
