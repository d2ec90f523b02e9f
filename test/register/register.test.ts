import { execFile } from "node:child_process";
import { cpSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { describe, expect, test } from "vitest";
import { scratchFolder } from "../compressors/zstd-dict/folder/fixtures.js";
import { ROOT } from "../project/sources.js";
import { bareServer } from "../support/bare.js";

const PRELOAD = ["--require", "grpc-encoding/register"];

/** Defines `upload(client)`, which makes a call whose first message is compressed at once, and `serve(server)`. */
const HELPERS = `
  const same = (bytes) => bytes;
  const upload = (client) => new Promise((resolve, reject) => {
    const done = (error) => (client.close(), error ? reject(error) : resolve());
    client.makeClientStreamRequest("/a.B/C", same, same, done).end(Buffer.alloc(999));
  });
  const method = { path: "/a.B/C", requestDeserialize: same, responseSerialize: same };
  const addEcho = (server) => server.addService({ c: method }, { c: (call, reply) => reply(null, call.request) });
  const listen = (grpc, server) => new Promise((resolve) =>
    server.bindAsync("127.0.0.1:0", grpc.ServerCredentials.createInsecure(), (_, port) => resolve("127.0.0.1:" + port)));
  const dial = (grpc, options, to = address) => new grpc.Client(to, grpc.credentials.createInsecure(), options);`;

/** Runs the body of an async function beside a bare server at `address`, and gives what it printed and what it sent. */
async function run(body, { flags = PRELOAD, ...env } = {}) {
  const { address, requests } = await bareServer();
  const source = `const address = "${address}"; ${HELPERS} (async () => { ${body} })().then(() => process.exit());`;
  const output = await promisify(execFile)(process.execPath, [...flags, "-e", source], { env, timeout: 25_000 });
  return { ...output, sent: requests.map(({ headers }) => headers["grpc-encoding"]), requests };
}

const GRPC = 'const grpc = require("@grpc/grpc-js");';
const ONE_CALL = `${GRPC} await upload(dial(grpc));`;

/** A second copy of grpc-js outside any node_modules folder, with another version in its package.json. */
function copyOfGrpcJs(version) {
  const folder = scratchFolder();
  for (const part of ["build", "proto", "package.json"]) {
    cpSync(join(ROOT, "node_modules/@grpc/grpc-js", part), join(folder, "copy", part), { recursive: true });
  }
  symlinkSync(join(ROOT, "node_modules"), join(folder, "node_modules"));
  const manifest = join(folder, "copy/package.json");
  writeFileSync(manifest, JSON.stringify({ ...JSON.parse(readFileSync(manifest, "utf8")), version }));
  return JSON.stringify(join(folder, "copy"));
}

describe("GRPC_ENCODING", () => {
  test.each([
    [undefined, "zstd", "zstd,gzip,deflate,identity"],
    ["", "zstd", "zstd,gzip,deflate,identity"],
    [" ZSTD-Stream ,\tGzip, ", "zstd-stream", "zstd-stream,gzip,deflate,identity"],
    ["brotli snappy", "br", "br,snappy,gzip,deflate,identity"],
    ["Identity", undefined, "identity,deflate,gzip"],
  ])("%j sends %s, and advertises %s", async (GRPC_ENCODING, encoding, list) => {
    const { sent, requests, stderr } = await run(ONE_CALL, { GRPC_ENCODING });
    expect([sent, requests[0].headers["grpc-accept-encoding"], stderr]).toEqual([[encoding], list, ""]);
  });

  test("with an unknown name stops the start, and lists the known ones", async () => {
    await expect(run("", { GRPC_ENCODING: "zstd,lz4" })).rejects.toThrow(
      /unknown compressor "lz4"; the known ones are zstd, .*identity/,
    );
  });

  test("with a compressor that has no engine gives one warning, and goes on to the next", async () => {
    const { sent, stderr } = await run(`${ONE_CALL} await new Promise(setImmediate);`, {
      GRPC_ENCODING: "snappy,gzip",
      flags: ["--no-addons", ...PRELOAD],
    });
    expect([sent, stderr.match(/Warning: .*/g)]).toEqual([
      ["gzip"],
      [expect.stringContaining("calls go without snappy")],
    ]);
  });
});

test("the preload loads no grpc-js by itself", async () => {
  const { stdout } = await run('console.log(Object.keys(require.cache).filter((file) => file.includes("@grpc")));');
  expect(stdout).toBe("[]\n");
});

test.each([
  ["imported", 'const grpc = await import("@grpc/grpc-js");', ["--import", "grpc-encoding/register"]],
  ["loaded before the preload", GRPC, ["--require", "@grpc/grpc-js", ...PRELOAD]],
  ["loaded under both builds of the preload", GRPC, [...PRELOAD, "--require", "./dist/cjs/src/register/index.js"]],
  ["linked from another folder", () => `const grpc = require(${copyOfGrpcJs("1.14.0")});`, PRELOAD],
])("a copy of grpc-js that is %s gets zstd, as a client and as a server", async (_, load, flags) => {
  const body = `${load.call ? load() : load}
    await upload(dial(grpc));
    const server = new grpc.Server();
    addEcho(server);
    require("node:diagnostics_channel").subscribe("grpc-encoding:message", ({ encoding }) => console.log(encoding));
    await upload(dial(grpc, {}, await listen(grpc, server)));`;
  expect(await run(body, { flags })).toMatchObject({ sent: ["zstd"], stdout: "zstd\n".repeat(4), stderr: "" });
});

describe("the program's own choice wins", () => {
  const OURS = `${GRPC} const ours = require("grpc-encoding/grpc-js"); const { useCompressor } = require("grpc-encoding");`;

  test("on a client, also inside a transformer of its own, or under nice-grpc", async () => {
    const { sent, stderr } = await run(`${OURS}
      await upload(dial(grpc, ours.clientOptions()));
      const { callInvocationTransformer: inner } = ours.clientOptions(useCompressor("deflate"));
      await upload(dial(grpc, { callInvocationTransformer: (properties) => inner(properties) }));
      const service = { c: { ...method, requestStream: false, responseStream: false, requestSerialize: same, responseDeserialize: same } };
      const channel = require("nice-grpc").createChannel(address);
      await require("grpc-encoding/nice-grpc").createClientFactory(useCompressor("gzip")).create(service, channel).c(Buffer.of(1));`);
    expect([sent, stderr]).toEqual([[undefined, "deflate", "gzip"], ""]);
  });

  test.each([
    ["createServer", "const server = ours.createServer(options); addEcho(server);"],
    ["attachEncoding", "const server = ours.attachEncoding(new grpc.Server(), options); addEcho(server);"],
    [
      "attachEncoding after a service",
      "const server = new grpc.Server(); addEcho(server); ours.attachEncoding(server, options);",
    ],
  ])("under %s", async (_, make) => {
    const { stdout } = await run(`${OURS}
      const options = useCompressor("deflate"); ${make}
      require("node:diagnostics_channel").subscribe("grpc-encoding:message", ({ encoding }) => console.log(encoding));
      await upload(dial(grpc, {}, await listen(grpc, server)));`);
    expect(stdout).toBe("zstd\nzstd\ndeflate\ndeflate\n");
  });
});

test("a library's own transformer still runs", async () => {
  const body = `${GRPC} await upload(dial(grpc, { callInvocationTransformer: (properties) => (console.log("ran"), properties) }));`;
  expect(await run(body)).toMatchObject({ sent: ["zstd"], stdout: "ran\n" });
});

describe("what we cannot use works as before, after one warning", () => {
  const warningsIn = (stderr) => stderr.match(/Warning: .*/g);

  test("a copy that is too old", async () => {
    const { sent, stderr } = await run(`const grpc = require(${copyOfGrpcJs("1.9.0")}); await upload(dial(grpc));`);
    expect([sent, warningsIn(stderr)]).toEqual([
      [undefined],
      [expect.stringMatching(/copy of @grpc\/grpc-js.*found 1\.9\.0/)],
    ]);
  });

  test("a channel that wraps its calls", async () => {
    const { sent, requests, stderr } = await run(`${GRPC}
      const channel = new grpc.Channel(address, grpc.credentials.createInsecure(), {});
      const names = ["start", "startRead", "sendMessageWithContext", "halfClose", "cancelWithStatus"];
      const wrap = (call) => Object.fromEntries(names.map((name) => [name, call[name].bind(call)]));
      const channelOverride = { createCall: (...args) => wrap(channel.createCall(...args)), close() {} };
      for (let i = 0; i < 2; i++) await upload(dial(grpc, { channelOverride }));`);
    expect([sent, warningsIn(stderr)]).toEqual([
      [undefined, undefined],
      [expect.stringContaining("a channel works as")],
    ]);
    expect(requests.map(({ frames }) => frames)).toEqual(Array(2).fill([{ flag: 0, payload: Buffer.alloc(999) }]));
  });
});

test.each(["before", "after"])(
  "OpenTelemetry's instrumentation, enabled %s the preload, makes one span on each side",
  async (order) => {
    const instrument = `
    const { BasicTracerProvider } = require("@opentelemetry/sdk-trace-base");
    const { GrpcInstrumentation } = require("@opentelemetry/instrumentation-grpc");
    const kinds = [];
    const spanProcessors = [{ onStart: ({ kind }) => kinds.push(kind), onEnd() {} }];
    new GrpcInstrumentation().setTracerProvider(new BasicTracerProvider({ spanProcessors }));
    require("@grpc/grpc-js");`;
    const preload = 'require("grpc-encoding/register");';
    const body = `${order === "before" ? instrument + preload : preload + instrument} ${GRPC}
    const encodings = [];
    require("node:diagnostics_channel").subscribe("grpc-encoding:message", ({ encoding }) => encodings.push(encoding));
    const server = new grpc.Server();
    server.register("/a.B/C", (call, reply) => reply(null, call.request), same, same, "unary");
    await upload(dial(grpc, {}, await listen(grpc, server)));
    console.log(kinds.join(), encodings.join());`;
    // OpenTelemetry numbers a server's span 1, and a client's 2.
    expect((await run(body, { flags: [] })).stdout).toBe("2,1 zstd,zstd,zstd,zstd\n");
  },
);
