import { type HeldSection, MAX_MESSAGE_BYTES, type SampleKey } from "./file-format.js";

/** A key keeps at most this many messages and bytes, which are enough to train a dictionary. */
const MAX_MESSAGES = 1000;
const MAX_BYTES = 4 * 1024 * 1024;
/** What a message and a key cost in memory, beside their own bytes. Both also cover their part of a file. */
const MESSAGE_OVERHEAD = 64;
const KEY_OVERHEAD = 1024;
/**
 * Plain reservoir sampling takes the nth message with the chance `size / n`, so that all messages are equally likely to
 * stay. At three times that chance, the latest fifth of the messages makes up half of the sample.
 */
const RECENCY = 3;

/** A random sample of the messages of one key and codec. Neither a message's content nor its call affects its chance. */
export class KeySample {
  /** How many messages the key has had, with the older ones counting for less. */
  traffic = 0;
  /** The memory that the sample takes. */
  bytes: number;
  /** Set when the table drops this sample, so that open calls look their key up again. */
  isEvicted = false;

  readonly id: string;
  readonly #key: SampleKey;
  readonly #codec: string;
  #messages: string[] = [];
  #time = 0;
  #oversized = false;
  /** How many messages to pass over before the next one is taken. */
  #gap = 0;

  constructor(id: string, key: SampleKey, codec: string) {
    this.id = id;
    this.#key = key;
    this.#codec = codec;
    this.bytes = KEY_OVERHEAD + 6 * id.length;
  }

  get size(): number {
    return this.#messages.length;
  }

  /** Counts a message, and says whether to `take` it. This is all that most messages cost. */
  wantsNext(): boolean {
    this.traffic++;
    return --this.#gap < 0;
  }

  /** Keeps a copy of `message`, in place of a random one if the sample is full. Returns the bytes that it added. */
  take(message: Uint8Array): number {
    const chance = (RECENCY * (this.size + 1)) / this.traffic;
    // The gaps between independent picks follow a geometric distribution, so one random number stands for many.
    this.#gap = chance >= 1 ? 0 : Math.floor(Math.log(1 - Math.random()) / Math.log(1 - chance));
    if (message.length > MAX_MESSAGE_BYTES) {
      this.#oversized = true;
      return 0;
    }
    const cost = message.length + MESSAGE_OVERHEAD;
    while (this.size >= MAX_MESSAGES || this.bytes + cost > MAX_BYTES) this.dropOne();
    this.#messages.push(Buffer.from(message.buffer, message.byteOffset, message.length).toString("latin1"));
    this.#time = Date.now();
    this.bytes += cost;
    return cost;
  }

  /** Drops a random message. The sample must not be empty. */
  dropOne(): void {
    const messages = this.#messages;
    const index = Math.floor(Math.random() * messages.length);
    this.bytes -= (messages[index] as string).length + MESSAGE_OVERHEAD;
    messages[index] = messages.at(-1) as string;
    messages.pop();
  }

  /** Halves the weight of the past, so that new messages go on replacing old ones however long the process runs. */
  age(): void {
    this.traffic /= 2;
    this.#gap = Math.floor(this.#gap / 2);
  }

  evict(): void {
    this.isEvicted = true;
    this.#messages = [];
  }

  /** A snapshot, which later messages do not change. */
  toSection(): HeldSection {
    const messages = [...this.#messages];
    const traffic = Math.ceil(this.traffic);
    return { ...this.#key, codec: this.#codec, time: this.#time, oversized: this.#oversized, traffic, messages };
  }
}
