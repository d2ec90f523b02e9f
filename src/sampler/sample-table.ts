import type { HeldSection, SampleKey } from "./file-format.js";
import { KeySample } from "./key-sample.js";

/** When the table is full, this share of the messages of other keys may compete for a place. */
const ADMISSION_CHANCE = 1 / 8;
/** A new key competes with the quietest of this many random keys. */
const EVICTION_CANDIDATES = 8;

/**
 * The samples of all keys, within limits on the number of keys and of bytes. Busy keys displace quiet ones, and the
 * largest sample shrinks first.
 */
export class SampleTable {
  /** The memory that the table takes, which is more than the size of its file. */
  bytes = 0;
  /** The cost of the messages that were taken since the last snapshot. */
  newBytes = 0;

  readonly #maxKeys: number;
  readonly #maxBytes: number;
  readonly #byId = new Map<string, KeySample>();
  /** The same samples, to pick from at random. */
  readonly #samples: KeySample[] = [];

  constructor(maxKeys: number, maxBytes: number) {
    this.#maxKeys = maxKeys;
    this.#maxBytes = maxBytes;
  }

  /** The function that is given each message of one direction of a call. */
  tap(key: SampleKey, codec: string): (message: Uint8Array) => void {
    const { category, namespace } = key;
    // The length keeps any two keys apart, whatever characters they hold. A codec's name has no space.
    const id = `${codec} ${namespace?.length ?? "-"} ${namespace ?? ""}${category}`;
    let sample: KeySample | undefined;
    return (message) => {
      if (!sample || sample.isEvicted) sample = this.#byId.get(id) ?? this.#admit(id, key, codec);
      if (sample?.wantsNext()) this.#take(sample, message);
    };
  }

  snapshot(): HeldSection[] {
    this.newBytes = 0;
    return this.#samples.map((sample) => sample.toSection());
  }

  age(): void {
    for (const sample of this.#samples) sample.age();
  }

  #take(sample: KeySample, message: Uint8Array): void {
    const before = sample.bytes;
    this.newBytes += sample.take(message);
    this.bytes += sample.bytes - before;
    while (this.bytes > this.#maxBytes) this.#shrinkLargest();
  }

  #shrinkLargest(): void {
    const largest = this.#samples.reduce((a, b) => (b.bytes > a.bytes ? b : a));
    const before = largest.bytes;
    if (largest.size > 0) largest.dropOne();
    this.bytes += largest.bytes - before;
    if (largest.size === 0) this.#evict(largest);
  }

  #admit(id: string, key: SampleKey, codec: string): KeySample | undefined {
    if (this.#samples.length >= this.#maxKeys && !this.#makeRoom()) return undefined;
    const sample = new KeySample(id, key, codec);
    this.#byId.set(id, sample);
    this.#samples.push(sample);
    this.bytes += sample.bytes;
    return sample;
  }

  /**
   * Evicts a quiet key, with a chance that falls as that key's traffic rises. So a busy new key soon gets a place,
   * while a flood of keys that are each seen once displaces only other such keys.
   */
  #makeRoom(): boolean {
    if (Math.random() >= ADMISSION_CHANCE) return false;
    let quietest = this.#randomSample();
    for (let i = 1; i < EVICTION_CANDIDATES; i++) {
      const other = this.#randomSample();
      if (other.traffic < quietest.traffic) quietest = other;
    }
    if (Math.random() * quietest.traffic >= 1) return false;
    this.#evict(quietest);
    return true;
  }

  #randomSample(): KeySample {
    return this.#samples[Math.floor(Math.random() * this.#samples.length)] as KeySample;
  }

  #evict(sample: KeySample): void {
    this.#byId.delete(sample.id);
    this.#samples.splice(this.#samples.indexOf(sample), 1);
    this.bytes -= sample.bytes;
    sample.evict();
  }
}
