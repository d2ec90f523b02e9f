/**
 * A peer is a program that reads a job, as JSON, from its standard input. Given the argument `serve` it listens on
 * loopback and prints its address. Given `call` it makes the job's calls in turn and prints their outcomes.
 */

import { type ChildProcessWithoutNullStreams, execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { text } from "node:stream/consumers";
import { onTestFinished } from "vitest";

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
}

export interface Peer {
  /** Starts a server that lasts until the test ends, and returns its address. */
  serve(settings?: Settings): Promise<string>;
  call(address: string, calls: readonly Call[], settings?: Settings): Promise<Outcome[]>;
}

/** `common` goes into every job. */
export function peerFrom([program, ...args]: readonly [string, ...string[]], common: object): Peer {
  function run(verb: string, job: object): ChildProcessWithoutNullStreams {
    const child = launch(program, [...args, verb]);
    child.stdin.end(JSON.stringify({ ...common, ...job }));
    return child;
  }
  return {
    async serve(settings = {}) {
      const child = run("serve", settings);
      return String(await Promise.race([once(child.stdout, "data"), crashOf(child)])).trim();
    },
    async call(address, calls, settings = {}) {
      const child = run("call", { ...settings, address, calls });
      const [output] = await Promise.all([text(child.stdout), crashOf(child)]);
      return JSON.parse(output);
    },
  };
}

/** Starts a process that is stopped when the test ends. */
export function launch(program: string, args: readonly string[]): ChildProcessWithoutNullStreams {
  const child = spawn(program, args);
  onTestFinished(() => void child.kill());
  return child;
}

/** Rejects, with what the process complained of, if it fails before it is stopped. */
export async function crashOf(child: ChildProcessWithoutNullStreams): Promise<void> {
  const [complaint, [code]] = await Promise.all([text(child.stderr), once(child, "exit")]);
  if (code !== 0 && !child.killed) throw new Error(`${child.spawnargs.join(" ")} failed:\n${complaint}`);
}

/** Runs a command that works only if Debian's `packages` are installed, and names them if it fails. */
export function requirePackages(packages: string, [program, ...args]: readonly [string, ...string[]], env = {}): void {
  try {
    execFileSync(program, args, { env: { ...process.env, ...env }, stdio: "pipe" });
  } catch (cause) {
    throw new Error(`A peer of the interop tests is missing or broken; run: apt-get install ${packages}`, { cause });
  }
}
