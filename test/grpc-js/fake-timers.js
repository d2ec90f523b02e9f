/**
 * Makes calls of every kind and size while sinon's clock stands still, and prints how many succeeded. The arguments are
 * the build to load, and whether the clock is first installed "before" or "after" the package loads.
 */

import { createRequire } from "node:module";
import { setTimeout as sleep } from "node:timers/promises";
import * as grpc from "@grpc/grpc-js";
import FakeTimers from "@sinonjs/fake-timers";

const [build, moment] = process.argv.slice(2);
const require = createRequire(import.meta.url);
const realSleep = sleep;
// grpc-js itself stops without `nextTick`.
const stopTheClock = () =>
  FakeTimers.install({ toFake: Object.keys(FakeTimers.timers).filter((name) => name !== "nextTick") });

const clock = moment === "before" ? stopTheClock() : undefined;
const { useCompressor } = require(`../../${build}/src/index.js`);
const { clientOptions, createServer } = require(`../../${build}/src/grpc-js/index.js`);
// grpc-js needs a running clock to bind and to connect.
clock?.uninstall();

const same = (bytes) => bytes;
const PATH = "/test.Bytes/Echo";
const server = createServer();
server.register(PATH, (call) => call.pipe(call), same, same, "bidi");
const port = await new Promise((resolve) =>
  server.bindAsync("127.0.0.1:0", grpc.ServerCredentials.createInsecure(), (_, port) => resolve(port)),
);
const client = new grpc.Client(
  `127.0.0.1:${port}`,
  grpc.credentials.createInsecure(),
  clientOptions(useCompressor("gzip")),
);
await new Promise((resolve) => client.waitForReady(Number.POSITIVE_INFINITY, resolve));
stopTheClock();

const calls = {
  unary: (bytes) =>
    new Promise((resolve) => client.makeUnaryRequest(PATH, same, same, bytes, (_, reply) => resolve(reply))),
  async stream(bytes) {
    const call = client.makeBidiStreamRequest(PATH, same, same);
    for (let i = 0; i < 3; i++) await new Promise((resolve) => call.write(bytes, resolve));
    return (await call.end().toArray())[2];
  },
};

let succeeded = 0;
// The later rounds find the workers started.
for (let round = 0; round < 3; round++, await realSleep(200)) {
  for (const size of [10, 10_000, 400_000]) {
    const bytes = Buffer.alloc(size, "text ");
    const replies = await Promise.all(
      Object.values(calls).flatMap((call) => Array.from({ length: 20 }, () => call(bytes))),
    );
    succeeded += replies.filter((reply) => bytes.equals(reply)).length;
  }
}
console.log(succeeded);
process.exit(0);
