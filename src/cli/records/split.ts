import { hash } from "node:crypto";

/** Messages to train on, and others to measure on. */
export interface Split {
  /** This is empty if there are too few distinct messages to divide. */
  readonly training: readonly Uint8Array[];
  readonly heldOut: readonly Uint8Array[];
}

/** With fewer distinct messages, either the trainer would refuse them or too few would be left to judge it. */
export const MIN_DISTINCT = 20;

const HELD_OUT_SHARE = 0.25;
/** More held-out messages than this would take longer to measure, and barely change the result. */
const MAX_HELD_OUT = 2000;
const MAX_HELD_OUT_BYTES = 2 * 1024 * 1024;

/**
 * Holds out a quarter of the messages. They are chosen by content, so the order of the messages does not matter. Copies
 * of a message stay together, because a copy in each part would overstate what the dictionary saves.
 */
export function split(messages: readonly Uint8Array[]): Split {
  const byHash = new Map<string, Uint8Array[]>();
  for (const message of messages) {
    const key = hash("sha256", message);
    const copies = byHash.get(key) ?? [];
    copies.push(message);
    byHash.set(key, copies);
  }
  const groups = [...byHash].sort(([a], [b]) => (a < b ? -1 : 1)).map(([, copies]) => copies);
  if (groups.length < MIN_DISTINCT) return { training: [], heldOut: thinned(groups.flat()) };

  let taken = 0;
  let count = 0;
  let bytes = 0;
  while (taken < groups.length * HELD_OUT_SHARE && count < MAX_HELD_OUT && bytes < MAX_HELD_OUT_BYTES) {
    for (const { length } of groups[taken++] ?? []) {
      count++;
      bytes += length;
    }
  }
  return { training: groups.slice(taken).flat(), heldOut: thinned(groups.slice(0, taken).flat()) };
}

/** Keeps every nth message, if many copies or a few large messages exceed the limits by a factor of two or more. */
function thinned(messages: readonly Uint8Array[]): Uint8Array[] {
  const bytes = messages.reduce((sum, { length }) => sum + length, 0);
  const step = Math.floor(Math.max(1, messages.length / MAX_HELD_OUT, bytes / MAX_HELD_OUT_BYTES));
  return messages.filter((_, index) => index % step === 0);
}
