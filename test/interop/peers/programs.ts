/** Builds and starts the programs that the interop tests talk to. */

import { type ChildProcess, execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { connect } from "node:net";
import { text } from "node:stream/consumers";
import { fileURLToPath } from "node:url";
import { onTestFinished, vi } from "vitest";
import { freePort } from "../../../examples/support/loopback.js";

export type Command = readonly [program: string, ...args: string[]];

export interface Launch {
  /** The program's standard input. */
  readonly input?: string;
  /** Added to this process's environment. */
  readonly env?: NodeJS.ProcessEnv;
}

/** The remedy for a missing program that Debian 12 does not have. */
export const INSTALL = "test/interop/install.sh";

/** A path in this folder. */
export const source = (path: string): string => fileURLToPath(new URL(path, import.meta.url));

/** A path in the folder that holds what install.sh installs and what the tests build. */
export const cached = (path: string): string => source(`../../../.cache/peers/${path}`);

/** Runs a command that a peer depends on, such as its build. If the command fails, the error says to run `remedy`. */
export function prepare(remedy: string, [program, ...args]: Command, env: NodeJS.ProcessEnv = {}): void {
  try {
    execFileSync(program, args, { env: { ...process.env, ...env }, stdio: "pipe" });
  } catch (cause) {
    throw new Error(`A peer of the interop tests is missing or broken; run: ${remedy}`, { cause });
  }
}

export async function freeAddress(): Promise<string> {
  return `127.0.0.1:${await freePort()}`;
}

/** Starts a server that lasts until the test ends, and resolves to `address` once the server listens there. */
export async function start(address: string, command: Command, launch?: Launch): Promise<string> {
  const listening = vi.waitFor(() => knock(address), { timeout: 30_000, interval: 20 });
  await Promise.race([listening, run(command, launch)]);
  return address;
}

/**
 * Resolves to what a program printed, or rejects with what it complained of if it fails. A program that is still running
 * when the test ends is stopped.
 */
export async function run([program, ...args]: Command, { input, env }: Launch = {}): Promise<string> {
  const child = spawn(program, args, { env: { ...process.env, ...env } });
  onTestFinished(() => stop(child));
  // A program that ends without reading its input explains itself through its exit code.
  child.stdin.on("error", () => {}).end(input);
  const [output, complaint, [code]] = await Promise.all([text(child.stdout), text(child.stderr), once(child, "exit")]);
  if (code !== 0 && !child.killed) throw new Error(`${child.spawnargs.join(" ")} failed:\n${complaint}`);
  return output;
}

async function stop(child: ChildProcess): Promise<void> {
  if (child.kill("SIGKILL")) await once(child, "exit");
}

async function knock(address: string): Promise<void> {
  const [host, port] = address.split(":");
  const socket = connect(Number(port), host);
  await once(socket, "connect");
  socket.destroy();
}
