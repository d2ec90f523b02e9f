/**
 * The ranges that `Timestamp` and `Duration` allow.
 * https://protobuf.dev/reference/protobuf/google.protobuf/
 */

const MIN_TIMESTAMP_SECONDS = -62_135_596_800;
const MAX_TIMESTAMP_SECONDS = 253_402_300_799;
/** About 10,000 years. */
const MAX_DURATION_SECONDS = 315_576_000_000;

/** Whether a time lies in the years 1 to 9999. */
export function isTimestamp(seconds: number, nanos: number): boolean {
  return seconds >= MIN_TIMESTAMP_SECONDS && seconds <= MAX_TIMESTAMP_SECONDS && nanos >= 0 && nanos < 1e9;
}

/** Whether both parts are in range, and agree in sign. */
export function isDuration(seconds: number, nanos: number): boolean {
  return Math.abs(seconds) <= MAX_DURATION_SECONDS && Math.abs(nanos) < 1e9 && seconds * nanos >= 0;
}

// The tags of the two fields that both types have.
export const SECONDS_TAG = 0x08;
export const NANOS_TAG = 0x10;
