import { execFileSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { createRequire } from "node:module";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import type { MessageDefinition, PackageDefinition } from "grpc-encoding/codecs/proto";
import type protobuf from "protobufjs";

const require = createRequire(import.meta.url);

export const FIXTURES = fileURLToPath(new URL("fixtures", import.meta.url));
export const FILES = ["proto2", "proto3", "editions", "known"].map((name) => `${FIXTURES}/${name}.proto`);

/** The copy of protobufjs 7 that proto-loader uses. */
export const protobuf7: typeof protobuf = createRequire(require.resolve("@grpc/proto-loader"))("protobufjs");

/** The last version that records no syntax for each type. */
export const protobuf74: typeof protobuf = require("protobufjs-7.4");

export function messageIn(definition: PackageDefinition, name: string): MessageDefinition {
  return definition[name] as MessageDefinition;
}

export function hex(bytes: Uint8Array): string {
  return Buffer.from(bytes).toString("hex");
}

export function buf(...args: string[]): Buffer {
  return execFileSync(process.execPath, [require.resolve("@bufbuild/buf/bin/buf"), ...args]);
}

/** The fixtures as a compiler that is not ours reads them: a binary `FileDescriptorSet`. */
export function descriptorSet(): Buffer {
  return buf("build", FIXTURES, "--as-file-descriptor-set", "--exclude-source-info", "-o", "-");
}

/** What `action` throws. */
export function thrownBy(action: () => unknown): Error & { code?: unknown; details?: string } {
  try {
    action();
  } catch (error) {
    return error as Error;
  }
  throw new Error("Nothing was thrown");
}

/** Runs the `protoc` of the development dependencies. It throws with protoc's complaint if there is one. */
export function protoc(args: string[], input?: Uint8Array | string): Buffer {
  return execFileSync(process.execPath, [resolve("node_modules/protoc/protoc.cjs"), ...args], {
    input,
    maxBuffer: 2 ** 30,
    stdio: "pipe",
  });
}

/** What protoc makes of `files`: a binary `FileDescriptorSet` with their imports. */
export function compile(includeDir: string, files: string[]): Buffer {
  const folder = mkdtempSync(join(tmpdir(), "codecs "));
  try {
    protoc(["-I", includeDir, "--include_imports", "-o", join(folder, "set"), ...files]);
    return readFileSync(join(folder, "set"));
  } finally {
    rmSync(folder, { recursive: true });
  }
}
