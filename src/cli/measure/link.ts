import { quote } from "../../../common/error-text.js";
import { HEADER_BYTES } from "../../core/wire/frame.js";
import { UsageError } from "../arguments.js";
import type { Result } from "./results.js";

const SPEED = /^(\d+(?:\.\d+)?|\.\d+) *(?:(kilo|mega|giga|tera|[kmgt])(i)?)? *(bits?|bytes?|b)?(ps|\/s|\/sec)?$/i;
const PREFIXES = "kmgt";
const MIN_BITS = 1e3;
const MAX_BITS = 1e13;

/** Reads a link speed such as `100Mbit`, `1 Gbps` or `12.5 MB/s`, in bits per second. */
export function parseBandwidth(text: string): number {
  const refuse = (problem: string): UsageError => new UsageError(`--bandwidth ${quote(text)} ${problem}`);
  const [, amount, prefix = "", binary = "", unit = "", per = ""] = SPEED.exec(text.trim()) ?? [];
  if (amount === undefined) throw refuse("is not a speed; write one such as 100Mbit, 1.5Gbps or 12MB/s");
  const bits = bitsIn(prefix, unit, per);
  const letter = prefix.charAt(0).toLowerCase();
  if (bits === undefined) {
    const scaled = `${amount}${(letter || "m").toUpperCase()}${binary}`;
    throw refuse(`is ambiguous; write ${scaled}bit for bits or ${scaled}B/s for bytes`);
  }
  const speed = Number(amount) * (binary ? 1024 : 1000) ** (letter ? PREFIXES.indexOf(letter) + 1 : 0) * bits;
  if (speed >= MIN_BITS && speed <= MAX_BITS) return speed;
  throw refuse(`must be from ${formatBandwidth(MIN_BITS)} to ${formatBandwidth(MAX_BITS)}`);
}

/**
 * The bits in one unit, or `undefined` if the unit is ambiguous. By convention `b` is a bit and `B` is a byte, but text
 * that is all in one case, such as `mb/s` or `MBPS`, could mean either.
 */
function bitsIn(prefix: string, unit: string, per: string): number | undefined {
  if (/^bit/i.test(unit)) return 1;
  if (/^byte/i.test(unit)) return 8;
  if (unit === "B") return per === "PS" ? undefined : 8;
  return unit === "b" && (per === "ps" || /^[A-Zk]/.test(prefix)) ? 1 : undefined;
}

/** Formats a speed, for example as `2.5 Gbit/s`. */
export function formatBandwidth(bitsPerSecond: number): string {
  const power = Math.min(Math.floor(Math.log10(bitsPerSecond) / 3), PREFIXES.length);
  return `${Number((bitsPerSecond / 1000 ** power).toPrecision(4))} ${"kMGT".charAt(power - 1)}bit/s`;
}

/** The time to encode a message, put its frame on the link, and decode it. */
export function totalMicros({ encodeMicros, bytesPerMessage, decodeMicros }: Result, bitsPerSecond: number): number {
  return encodeMicros + ((HEADER_BYTES + bytesPerMessage) * 8e6) / bitsPerSecond + decodeMicros;
}

/** The row that takes the least time on a link. The earlier row wins a tie. */
export function fastest(results: readonly Result[], bitsPerSecond: number): Result {
  return results.reduce((best, next) =>
    totalMicros(next, bitsPerSecond) < totalMicros(best, bitsPerSecond) ? next : best,
  );
}
