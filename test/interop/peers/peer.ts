/**
 * A peer is a program that reads a job, as JSON, from its standard input. Given the argument `serve` it listens at the
 * job's address. Given `call` it makes the job's calls to that address in turn, and prints their outcomes.
 */

import { type Command, freeAddress, run, start } from "./programs.js";

export interface Call {
  /** Such as `/test.Echo/Unary`. */
  readonly method: string;
  /** As ProtoJSON, like the replies. */
  readonly requests: readonly object[];
  /** In place of the job's. */
  readonly compressor?: string;
  /** The indexes of the requests to send uncompressed. */
  readonly uncompressed?: readonly number[];
}

export interface Outcome {
  readonly code: number;
  readonly details: string;
  readonly replies: readonly object[];
}

export interface Settings {
  readonly codec?: string;
  /** The default of the peer's channel or server. */
  readonly compressor?: string;
  /** The compressors that it refuses. */
  readonly disabled?: readonly string[];
  /** The file of a `Journal`, in which a server records what its handlers are given. */
  readonly journal?: string;
}

export interface Server<Job = Settings> {
  /** Starts a server that lasts until the test ends, and returns its address. */
  serve(settings?: Job): Promise<string>;
}

export interface Peer<Job = Settings> extends Server<Job> {
  call(address: string, calls: readonly Call[], settings?: Job): Promise<Outcome[]>;
}

/** `common` goes into every job. */
export function peerFrom<Job = Settings>(command: Command, common: object): Peer<Job> {
  const asInput = (job: object) => ({ input: JSON.stringify({ ...common, ...job }) });
  return {
    async serve(settings) {
      const address = await freeAddress();
      return start(address, [...command, "serve"], asInput({ ...settings, address }));
    },
    async call(address, calls, settings) {
      return JSON.parse(await run([...command, "call"], asInput({ ...settings, address, calls })));
    },
  };
}
