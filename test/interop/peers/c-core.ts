import { fileURLToPath } from "node:url";
import { loadProto } from "grpc-encoding/codecs/proto";
import { Note } from "../../support/echo.js";
import { type Peer, peerFrom, requirePackages } from "./peer.js";

/** Debian's modules are for its own interpreter, which may not be the first on the path. */
const PYTHON = "/usr/bin/python3";
const PROTOS = "/usr/share/grpc-proto";

requirePackages("python3-grpcio python3-protobuf", [PYTHON, "-c", "import grpc, google.protobuf"]);
requirePackages("grpc-proto", ["ls", `${PROTOS}/grpc/testing/test.proto`]);

/** The services of gRPC's own interop tests. */
export const testing = loadProto("grpc/testing/test.proto", { includeDirs: [PROTOS] });

const descriptors = [Note, testing["grpc.testing.Empty"]]
  .flatMap(({ fileDescriptorProtos }) => fileDescriptorProtos)
  .map((file) => file.toString("base64"));

/** gRPC's C core, through Python. It cannot name a subtype, so it sends JSON as plain `application/grpc`. */
export const cCore: Peer = peerFrom([PYTHON, "-B", fileURLToPath(new URL("python", import.meta.url))], { descriptors });
