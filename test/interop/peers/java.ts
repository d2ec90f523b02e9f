import { devNull } from "node:os";
import type { Server } from "./peer.js";
import { cached, freeAddress, prepare, source, start } from "./programs.js";

const JARS = [
  ...["api", "context", "core", "netty", "stub"].map((part) => `grpc-${part}`),
  ...["buffer", "codec", "codec-http", "codec-http2", "common", "handler", "transport"].map((part) => `netty-${part}`),
  ...["guava", "jctools-core", "perfmark-api", "protobuf"],
];
const CLASSES = cached("java");
const CLASS_PATH = [CLASSES, ...JARS.map((name) => `/usr/share/java/${name}.jar`)].join(":");

prepare(
  "apt-get install default-jdk-headless libgrpc-java libguava-java libnetty-java libperfmark-java libprotobuf-java",
  ["javac", "-cp", CLASS_PATH, "-d", CLASSES, source("java/EchoServer.java")],
);

/** grpc-java, with the gzip that it has by default. */
export const java: Server = {
  async serve({ journal = devNull } = {}) {
    const address = await freeAddress();
    return start(address, ["java", "-cp", CLASS_PATH, "EchoServer", ...address.split(":"), journal]);
  },
};
