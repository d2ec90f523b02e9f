// The client or server that is sent bombs, in a process of its own so that its peak memory is its own. It answers each
// command of its parent with one message.
import { promisify } from "node:util";
import * as grpc from "@grpc/grpc-js";
import { EncoderPool, Registry } from "grpc-encoding";
import { clientOptions, createServer } from "grpc-encoding/grpc-js";
import { SUBJECTS } from "./subjects.js";

const same = (bytes) => bytes;
const registry = new Registry();
/** Each worker has garbage of its own, so their number must not depend on the machine. */
const pool = new EncoderPool({ size: 2 });
let client;
let bytesAtRest;

const COMMANDS = {
  async serve() {
    const server = createServer({ registry, pool });
    server.register(
      "/bombs/Size",
      (call, reply) => reply(null, Buffer.from(`${call.request.length}`)),
      same,
      same,
      "unary",
    );
    return promisify(server.bindAsync).call(server, "127.0.0.1:0", grpc.ServerCredentials.createInsecure());
  },
  connect(port) {
    client = new grpc.Client(`127.0.0.1:${port}`, grpc.credentials.createInsecure(), clientOptions({ registry, pool }));
  },
  call(count) {
    const callOnce = () =>
      new Promise((resolve) => {
        const done = (error, reply) => resolve({ code: error?.code ?? 0, size: reply?.length });
        client.makeUnaryRequest("/bombs/Fetch", same, same, Buffer.alloc(0), done);
      });
    return Promise.all(Array.from({ length: count }, callOnce));
  },
  register({ subject, dictionary }) {
    registry.registerCompressor(SUBJECTS[subject].make(dictionary));
    bytesAtRest = process.memoryUsage.rss();
  },
  growth: () => process.resourceUsage().maxRSS * 1024 - bytesAtRest,
};

process.on("message", async ([name, argument]) => process.send([await COMMANDS[name](argument)]));
process.on("disconnect", () => process.exit());
