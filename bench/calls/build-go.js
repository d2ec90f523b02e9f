/** Builds the grpc-go peer with the Go and the packages that test/interop/install.sh puts in .cache/peers. */

import { execFileSync } from "node:child_process";
import { copyFileSync, cpSync, existsSync, rmSync } from "node:fs";
import { basename, join } from "node:path";
import { QUAKES_PROTO } from "../../examples/quakes/records.js";
import { BENCH_PROTO, FOLDER, THIS_CHECKOUT } from "./inputs.js";
import { buf } from "./write-inputs.js";

const PEERS = join(THIS_CHECKOUT, ".cache", "peers");
const GO = join(PEERS, "conda", "bin", "go");
const ENV = { ...process.env, GOROOT: undefined, GOPATH: join(PEERS, "gopath"), GO111MODULE: "off", CGO_ENABLED: "0" };

/** Gives the peer's command line, or nothing if Go has not been installed. */
export function buildGoPeer() {
  if (!existsSync(GO)) {
    console.error("grpc-go is left out: run test/interop/install.sh first");
    return undefined;
  }
  const folder = join(FOLDER, "go");
  const build = (output, source) =>
    execFileSync(GO, ["build", "-buildvcs=false", "-o", output, source], { cwd: folder, env: ENV });
  rmSync(folder, { recursive: true, force: true });
  cpSync(new URL("go", import.meta.url), folder, { recursive: true });
  for (const file of [BENCH_PROTO, QUAKES_PROTO]) copyFileSync(file, join(folder, basename(file)));
  build("protoc-gen-go", "google.golang.org/protobuf/cmd/protoc-gen-go");
  const plugin = {
    local: join(folder, "protoc-gen-go"),
    out: ".",
    opt: ["Mbench.proto=./;main", "Mquakes.proto=./;main"],
  };
  buf(folder, "generate", "--template", JSON.stringify({ version: "v2", plugins: [plugin] }));
  build("peer", ".");
  return [join(folder, "peer")];
}
