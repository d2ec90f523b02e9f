import { fileURLToPath } from "node:url";
import { dictionary } from "../endpoints.js";
import { type Peer, peerFrom, requirePackages } from "./peer.js";

const SOURCE = fileURLToPath(new URL("go", import.meta.url));
const PROGRAM = fileURLToPath(new URL("../../../.cache/go-peer", import.meta.url));

requirePackages(
  "golang-go golang-google-grpc-dev golang-github-klauspost-compress-dev golang-github-golang-snappy-dev",
  ["go", "build", "-o", PROGRAM, ...["main", "encodings", "server", "client"].map((name) => `${SOURCE}/${name}.go`)],
  { GO111MODULE: "off", GOPATH: "/usr/share/gocode", CGO_ENABLED: "0" },
);

/** grpc-go. Its `zstd-dict` is klauspost's zstd with one dictionary, and knows none of the dictionary metadata. */
export const go: Peer = peerFrom([PROGRAM], { dictionary: dictionary.toString("base64") });
