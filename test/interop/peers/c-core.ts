/** gRPC's C core, through Python. It cannot name a subtype, so it sends JSON as plain `application/grpc`. */

import { loadProto } from "grpc-encoding/codecs/proto";
import { Note } from "../../support/echo.js";
import { type Peer, peerFrom } from "./peer.js";
import { cached, INSTALL, prepare, source } from "./programs.js";

const PROTOS = "/usr/share/grpc-proto";

prepare("apt-get install grpc-proto", ["ls", `${PROTOS}/grpc/testing/test.proto`]);

/** The services of gRPC's own interop tests. */
export const testing = loadProto("grpc/testing/test.proto", { includeDirs: [PROTOS] });

const descriptors = [Note, testing["grpc.testing.Empty"]]
  .flatMap(({ fileDescriptorProtos }) => fileDescriptorProtos)
  .map((file) => file.toString("base64"));

function peerOn(python: string, version: string, remedy: string): Peer {
  const check = `import grpc, google.protobuf; assert grpc.__version__.startswith("${version}."), grpc.__version__`;
  prepare(remedy, [python, "-c", check]);
  return peerFrom([python, "-B", source("python")], { descriptors });
}

/** Debian's modules are for its own interpreter, which may not be the first on the path. */
export const oldCCore = peerOn("/usr/bin/python3", "1.51", "apt-get install python3-grpcio python3-protobuf");
export const newCCore = peerOn(cached("conda/bin/python"), "1.83", INSTALL);

export const C_CORES = [
  ["1.51", oldCCore],
  ["1.83", newCCore],
] as const;
