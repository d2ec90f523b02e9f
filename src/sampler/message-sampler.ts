import { resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { messageOf, quote } from "../../common/error-text.js";
import { faultInKeys } from "../../common/option-keys.js";
import { checkOption } from "../core/contracts/option-checks.js";
import type { SampledCall, Sampler } from "../core/contracts/sampler.js";
import { SampleFolder } from "./sample-folder.js";
import { SampleTable } from "./sample-table.js";
import { keyOf, type SampleSelection } from "./select.js";

/** What `MessageSampler` takes. */
export interface MessageSamplerOptions {
  /**
   * Gives the key for one direction of a call, or `false` to skip it. It must be synchronous. If it throws, or returns
   * anything else, such as `undefined`, the call is skipped with one warning. Default: every call has its default key.
   */
  readonly select?: (call: SampledCall) => SampleSelection;
  /** The most keys to keep samples for. Busy keys replace quiet ones. Default: 256. */
  readonly maxKeys?: number;
  /** The most memory that the samples may take. Default: 32 MiB. */
  readonly maxMemoryBytes?: number;
  /**
   * The most space that the files of all samplers may take in the folder. The oldest files are deleted first. Default:
   * 256 MiB.
   */
  readonly maxDiskBytes?: number;
}

const DEFAULT_LIMITS = { maxKeys: 256, maxMemoryBytes: 32 * 2 ** 20, maxDiskBytes: 256 * 2 ** 20 };
const TICK_MILLIS = 1000;
/** The file is written when this share of the samples is new, and once a minute if any are. */
const NEW_SHARE = 0.1;
const TICKS_PER_WRITE = 60;
/** The weight of past traffic halves every half hour. */
const TICKS_PER_HALF_LIFE = 30 * 60;

/**
 * Keeps a random, recent and bounded sample of marshalled messages for each key, in a file that only its owner can
 * read. Several samplers may share a folder, from any process. A sampler never fails a call, and never keeps the
 * process alive.
 *
 * @example
 * import { createServer } from "grpc-encoding/grpc-js";
 * import { MessageSampler } from "grpc-encoding/sampler";
 *
 * const sampler = new MessageSampler("samples", { select: ({ method }) => method.startsWith("/usgs.Quakes/") });
 * const server = createServer({ sampler });
 */
export class MessageSampler implements Sampler {
  readonly #select: (call: SampledCall) => unknown;
  readonly #table: SampleTable;
  readonly #folder: SampleFolder;
  readonly #timer: NodeJS.Timeout;
  readonly #warned = new Set<"select" | "disk">();
  #ticks = 0;
  #isClosed = false;
  /** The latest write, which the next write waits for. This promise never rejects. */
  #writing: Promise<void> = Promise.resolve();
  #pendingWrites = 0;
  #hasFailedWrite = false;

  /** Creates `folder` if need be. Throws only for a bad argument. */
  constructor(folder: string | URL, options: MessageSamplerOptions = {}) {
    const { select, maxKeys, maxMemoryBytes, maxDiskBytes } = checkOptions(options);
    this.#select = select;
    // While a file is replaced, the folder holds it twice.
    this.#table = new SampleTable(maxKeys, Math.min(maxMemoryBytes, maxDiskBytes / 2));
    this.#folder = new SampleFolder(pathOf(folder), maxDiskBytes);
    try {
      this.#folder.create();
    } catch (error) {
      this.#warnOfDisk(error);
    }
    this.#timer = setInterval(() => this.#tick(), TICK_MILLIS).unref();
  }

  /** Clients and servers call this for each direction of a call, and give each of its messages to the result. */
  tap(call: SampledCall): ((bytes: Uint8Array) => void) | undefined {
    const key = this.#isClosed ? undefined : this.keyOf(call);
    return key && this.#table.tap(key, call.codec);
  }

  /** The key that `select` gives a call, or nothing if it skips the call. */
  keyOf(call: SampledCall): { readonly category: string; readonly namespace?: string } | undefined {
    try {
      return keyOf(call, this.#select(call));
    } catch (error) {
      this.#warnOnce(
        "select",
        `MessageSampler skips the calls that select fails for, such as ${quote(call.method)}: ${messageOf(error)}`,
      );
      return undefined;
    }
  }

  /**
   * Writes the samples to the folder now. The sampler also does so by itself, at least once a minute. A failure gives a
   * warning, and does not reject the promise.
   */
  flush(): Promise<void> {
    if (this.#isClosed) return this.#writing;
    this.#pendingWrites++;
    this.#writing = this.#writing.then(() => this.#write()).finally(() => this.#pendingWrites--);
    return this.#writing;
  }

  /** Writes the samples to the folder, and stops sampling. */
  close(): Promise<void> {
    clearInterval(this.#timer);
    const written = this.flush();
    this.#isClosed = true;
    return written;
  }

  #tick(): void {
    const table = this.#table;
    if (++this.#ticks % TICKS_PER_HALF_LIFE === 0) table.age();
    const isStale = !this.#hasFailedWrite && table.newBytes > table.bytes * NEW_SHARE;
    if (this.#pendingWrites === 0 && (isStale || this.#ticks % TICKS_PER_WRITE === 0)) void this.flush();
  }

  async #write(): Promise<void> {
    const table = this.#table;
    if (table.newBytes === 0 && !this.#hasFailedWrite) return;
    try {
      await this.#folder.write(table.snapshot(), table.bytes);
      this.#hasFailedWrite = false;
    } catch (error) {
      this.#hasFailedWrite = true;
      this.#warnOfDisk(error);
    }
  }

  #warnOfDisk(error: unknown): void {
    const { path } = this.#folder;
    this.#warnOnce("disk", `MessageSampler cannot write to ${path}, and will go on trying: ${messageOf(error)}`);
  }

  #warnOnce(topic: "select" | "disk", message: string): void {
    if (this.#warned.has(topic)) return;
    this.#warned.add(topic);
    process.emitWarning(message);
  }
}

/** An absolute path, which a later change of directory does not affect. */
function pathOf(folder: string | URL): string {
  if (folder instanceof URL) return fileURLToPath(folder);
  if (typeof folder === "string" && folder !== "") return resolve(folder);
  throw new TypeError(`MessageSampler needs the path of a folder, not ${quote(folder)}`);
}

/** An unknown option is refused, since a misspelt `select` would store the calls that it was meant to skip. */
function checkOptions(options: MessageSamplerOptions): Required<MessageSamplerOptions> {
  // Only the object's own keys count.
  const own = typeof options === "object" && options !== null ? { ...options } : options;
  const fault = faultInKeys("MessageSampler", own, ["select", ...Object.keys(DEFAULT_LIMITS)]);
  if (fault) throw new TypeError(fault);
  const { select = () => true } = options;
  if (typeof select !== "function") throw new TypeError(`select must be a function, not ${quote(select)}`);
  function limit(name: keyof typeof DEFAULT_LIMITS): number {
    const value = options[name] ?? DEFAULT_LIMITS[name];
    checkOption(name, value, Number.isSafeInteger(value) && value > 0, "a whole number, 1 or more", RangeError);
    return value;
  }
  return {
    select,
    maxKeys: limit("maxKeys"),
    maxMemoryBytes: limit("maxMemoryBytes"),
    maxDiskBytes: limit("maxDiskBytes"),
  };
}
