/**
 * The stacks that compete. `command` gives the command line of a stack's peer, and `adapt` gives a row as the stack runs
 * it, or nothing if the stack sits that row out. `--stacks` matches the names.
 */

import { fileURLToPath } from "node:url";
import { buildGoPeer } from "./build-go.js";
import { resolveIn, THIS_CHECKOUT } from "./inputs.js";
import { writeDescriptors } from "./write-inputs.js";

export const LOADERS = ["proto-loader", "loadProto"];

const PEER = fileURLToPath(new URL("peer.js", import.meta.url));
const node = (...args) => [process.execPath, ...process.execArgv, PEER, ...args];

/** A stack that lacks a row's compressor falls back to the nearest one that it has. */
const fallingBack = (fallbacks) => (row) => ({ ...row, compressor: fallbacks[row.compressor] ?? row.compressor });
const withoutHistory = fallingBack({ "zstd-stream": "zstd" });
const withoutZstd = fallingBack({ zstd: "gzip", "zstd-stream": "gzip", "zstd-dict": "gzip" });

/** Gives a function that runs `make` only at its first call. */
function once(make) {
  let made;
  return () => {
    made ??= { value: make() };
    return made.value;
  };
}

function has(checkout, specifier) {
  try {
    return Boolean(resolveIn(checkout, specifier));
  } catch {
    return false;
  }
}

function ours(loader) {
  return {
    name: `ours, ${loader}`,
    command: () => node("./grpc-js-stack.js", "ours", loader, THIS_CHECKOUT),
    adapt: (row) => row,
  };
}

function other(loader, checkout) {
  if (!has(checkout, "grpc-encoding")) throw new Error(`--against needs a built checkout, and ${checkout} is not one`);
  const hasCompressor = (name) => name === "identity" || has(checkout, `grpc-encoding/compressors/${name}`);
  return {
    name: `other, ${loader}`,
    command: () => node("./grpc-js-stack.js", "ours", loader, checkout),
    adapt: (row) => hasCompressor(row.compressor) && row,
  };
}

/** `against` is the folder of another checkout, if its build is to compete too. */
export function listStacks(against) {
  return [
    {
      name: "stock grpc-js",
      command: () => node("./grpc-js-stack.js", "stock"),
      adapt: (row) => row.codec === "proto" && withoutZstd(row),
    },
    ...LOADERS.flatMap((loader) => [ours(loader), ...(against ? [other(loader, against)] : [])]),
    {
      name: "connect-node",
      command: once(() => {
        writeDescriptors();
        return node("./connect-stack.js", "connectNode");
      }),
      adapt: (row) => !row.hasDefaults && !row.link && withoutHistory(row),
    },
    { name: "grpc-go", command: once(buildGoPeer), adapt: (row) => !row.hasDefaults && withoutHistory(row) },
    {
      name: "bare node:http2",
      command: () => node("./http2-stack.js", "bareHttp2"),
      adapt: (row) => row.kind === "unary" && !row.hasDefaults && !row.link && row,
    },
  ];
}
