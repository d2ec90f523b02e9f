/** Type-checks the manual's snippets, runs them over loopback, and follows each guide from its first step to its last. */

import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, readdirSync, writeFileSync } from "node:fs";
import { type AddressInfo, connect, createServer } from "node:net";
import { join } from "node:path";
import { promisify } from "node:util";
import { generate } from "selfsigned";
import ts from "typescript";
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from "vitest";
import { manifest, ROOT, read } from "../sources.js";
import { blocksOf, folderOf, layOut, SNIPPETS } from "./snippets.js";

const PATIENCE = { timeout: 90_000, interval: 50 };
const PRELOAD = ["--import", "grpc-encoding/register"];
const LOG = ["--import", "../rollout/log-encoding.mjs"];

vi.setConfig({ testTimeout: 240_000, maxConcurrency: 2 });
beforeAll(layOut);

async function freeAddress() {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address() as AddressInfo;
  await once(server.close(), "close");
  return `127.0.0.1:${port}`;
}

async function expectListening(address) {
  const socket = connect(Number(address.split(":")[1]), "127.0.0.1");
  await once(socket, "connect");
  socket.destroy();
}

/** The folder of one page, with the addresses that the reader's `service.js` gives there. */
async function readerOf(page) {
  const env = { ...process.env, ADDRESS: await freeAddress(), INTERNAL_ADDRESS: await freeAddress() };
  const options = { cwd: folderOf(page), env };
  const node = (args, more = {}) =>
    promisify(execFile)(process.execPath, args, { ...options, env: { ...env, ...more }, timeout: 100_000 });
  const run = async (...args) => (await node(args)).stdout;
  return {
    env,
    node,
    run,
    /** Runs a command of the page's `sh` blocks, which starts with `npx grpc-encoding`. */
    npx: (command) => run(join(ROOT, manifest.bin["grpc-encoding"]), ...command.trim().split(" ").slice(2)),
    async serve(args, whenDone = onTestFinished) {
      const child = spawn(process.execPath, args, { ...options, stdio: ["ignore", "pipe", "pipe"] });
      const exited = once(child, "exit");
      whenDone(async () => {
        child.kill();
        await exited;
      });
      const server = { output: "" };
      for (const stream of [child.stdout, child.stderr]) stream.on("data", (text) => (server.output += text));
      await vi.waitFor(() => expectListening(env.ADDRESS), PATIENCE);
      return server;
    },
  };
}

/** Sizes and IDs depend on the reader's messages, and on the versions of zlib and zstd. */
const shapeOf = (text) => text.replace(/\d+/g, "0");
const numbersIn = (text) => text.match(/\d+/g).map(Number);
const snippetWith = (page, text) => SNIPPETS.find((snippet) => snippet.page === page && snippet.code.includes(text));

test("every snippet type-checks with only the imports that it shows", () => {
  expect(SNIPPETS.length).toBeGreaterThan(50);
  expect(new Set(SNIPPETS.map(({ file }) => file)).size).toBe(SNIPPETS.length);
  const program = ts.createProgram(
    SNIPPETS.map(({ file }) => file),
    {
      module: ts.ModuleKind.NodeNext,
      target: ts.ScriptTarget.ES2023,
      lib: ["lib.es2023.d.ts"],
      types: ["node"],
      strict: true,
      noImplicitAny: false,
      checkJs: true,
      skipLibCheck: true,
      noEmit: true,
    },
  );
  // grpc-js cannot know what a package that is loaded at run time holds.
  const isOfLoadedPackage = ({ messageText }) =>
    /^Property '\w+' does not exist on type '[^']*GrpcObject/.test(ts.flattenDiagnosticMessageText(messageText, "\n"));
  const diagnostics = ts.getPreEmitDiagnostics(program).filter((diagnostic) => !isOfLoadedPackage(diagnostic));
  const host = { getCanonicalFileName: (name) => name, getCurrentDirectory: () => ROOT, getNewLine: () => "\n" };
  expect(ts.formatDiagnostics(diagnostics, host)).toBe("");
});

describe("against a server that has the zstd compressors", () => {
  let reader: Awaited<ReturnType<typeof readerOf>>;
  let stop: () => Promise<void>;
  beforeAll(async () => {
    reader = await readerOf("docs/api.md");
    Object.assign(reader.env, { GRPC_ENCODING: "zstd,zstd-stream,zstd-dict" });
    await reader.serve([...PRELOAD, "stock-server.js"], (end) => (stop = end));
  });
  afterAll(() => stop());

  const unnamed = SNIPPETS.filter(({ name }) => !name);
  test.concurrent.for(unnamed)("the snippet at $page:$line runs", async ({ page, file, output }, { expect }) => {
    const { node } = await readerOf(page);
    const { stdout, stderr } = await node([file.replace(/ts$/, "js")], { ADDRESS: reader.env.ADDRESS });
    // A folder that is watched may be empty at first.
    expect(stderr.replace(/.*There are no dictionaries in.*\nENOENT.*\n(\(Use .*\n)?/, "")).toBe("");
    expect(stdout).not.toMatch(/Error/);
    if (output) expect(stdout).toBe(output);
  });

  test("the README's quick start prints what the README says", async () => {
    const { run } = await readerOf("README.md");
    expect(await run(snippetWith("README.md", "Greeter").file)).toBe(blocksOf("README.md", "text")[0]);
  });

  test("Choose a compressor: compare gives advice, and the upload uses zstd-stream", async () => {
    const page = "docs/choosing.md";
    const { node, npx } = await readerOf(page);
    expect(await npx(blocksOf(page, "sh")[0])).toMatch(/zstd-dict.*clientOptions/s);
    const { stdout } = await node([...LOG, snippetWith(page, "upload").file], { ADDRESS: reader.env.ADDRESS });
    expect(stdout.match(/^send .* as zstd-stream$/gm)?.length).toBeGreaterThan(100);
  });

  test("Control single calls: identity and uncompressed each turn compression off", async () => {
    const page = "docs/per-call.md";
    const { node } = await readerOf(page);
    const { stdout } = await node([...LOG, snippetWith(page, "uncompressed").file], { ADDRESS: reader.env.ADDRESS });
    const encodingsOf = (method) => stdout.match(new RegExp(`(?<=^send .*${method}: .* as ).*`, "gm"))?.sort();
    expect([encodingsOf("Echo"), encodingsOf("Upload")]).toEqual([["identity"], ["gzip", "identity"]]);
  });
});

describe("Turn compression on", () => {
  const page = "docs/rollout.md";
  const [twoCalls, steppingDown] = blocksOf(page, "text");

  test.each([
    ["in code", ["server.js"], ["client.js"]],
    ["with the preload", [...PRELOAD, "stock-server.js"], [...PRELOAD, "stock-client.js"]],
  ])("%s, the log is the one on the page", async (_, server, client) => {
    const { run, serve } = await readerOf(page);
    await serve(server);
    expect(shapeOf(await run(...LOG, ...client))).toBe(shapeOf(twoCalls));
  });

  test("a new client falls back on gzip with an old server", async () => {
    const { run, serve } = await readerOf(page);
    await serve(["stock-server.js"]);
    const log = await run(...LOG, "client.js");
    expect(log).toContain(steppingDown);
    expect(log).toMatch(/^send .* as gzip$/m);
  });

  test("an old client works with a new server, and logs nothing", async () => {
    const { run, serve } = await readerOf(page);
    await serve(["server.js"]);
    expect(await run(...LOG, "stock-client.js")).toBe("");
  });
});

describe("Control single calls", () => {
  const page = "docs/per-call.md";

  test("setSendCompressor compresses the reply to a client that has zstd, and spares one that has not", async () => {
    const { node, run, serve } = await readerOf(page);
    await serve(["server.js"]);
    const { stdout } = await node([...LOG, ...PRELOAD, "stock-client.js"], { GRPC_ENCODING: "identity,zstd" });
    expect(stdout.match(/\w+$/gm)).toEqual(["identity", "zstd", "identity", "zstd"]);
    await run("stock-client.js");
  });

  test("only the server with the registry accepts zstd", async () => {
    const { env, node, serve } = await readerOf(page);
    await serve(["two-servers.js"]);
    await vi.waitFor(() => expectListening(env.INTERNAL_ADDRESS), PATIENCE);
    const logAt = async (ADDRESS) => (await node([...LOG, "../rollout/client.js"], { ADDRESS })).stdout;
    expect(await logAt(env.INTERNAL_ADDRESS)).toMatch(/as zstd\n$/);
    expect(await logAt(env.ADDRESS)).toMatch(/as gzip\n$/);
  });
});

test("Send JSON", async () => {
  const page = "docs/json.md";
  const { run, serve } = await readerOf(page);
  await serve(["server.js"]);
  expect(await run("client.js")).toBe(blocksOf(page, "text")[0]);
  await run("stock-client.js");
});

test("Set up dictionaries", async () => {
  const page = "docs/dictionary-setup.md";
  const [before, after] = blocksOf(page, "text");
  const [update, list, updateOnTimer] = blocksOf(page, "sh");
  const { npx, run, serve } = await readerOf(page);
  const server = await serve(["server.js"]);
  const without = await run("client.js");
  expect(shapeOf(without)).toBe(shapeOf(before));
  expect(server.output).toContain("There are no dictionaries in");

  await vi.waitFor(() => expect(readdirSync(join(folderOf(page), "samples")).join()).toMatch(/\.samples$/), PATIENCE);
  await vi.waitFor(async () => {
    await npx(update);
    expect((await npx(list)).match(/\bactive\b/g)).toHaveLength(2);
  }, PATIENCE);
  await vi.waitFor(async () => {
    const report = await run("client.js");
    expect(shapeOf(report)).toBe(shapeOf(after));
    expect(numbersIn(report)[1]).toBeLessThan(numbersIn(without)[1] / 2);
  }, PATIENCE);
  await npx(updateOnTimer);

  await expectServedByCertificate(page);
});

/** Completes the guide's server for production, and calls it under two names. The folder has dictionaries by now. */
async function expectServedByCertificate(page) {
  const { run, serve } = await readerOf(page);
  const save = (name, code) => writeFileSync(join(folderOf(page), name), code);
  const names = ["server", "quakes-importer", "stranger"];
  const pems = await Promise.all(
    names.map((value) => generate([{ name: "commonName", value }], { algorithm: "sha256" })),
  );
  const [own, ...clients] = pems;
  const bytes = (text) => `Buffer.from(${JSON.stringify(text)})`;
  const pair = `{ private_key: ${bytes(own.private)}, cert_chain: ${bytes(own.cert)} }`;
  const trusted = bytes(clients.map(({ cert }) => cert).join("\n"));
  const [statement] = /^const server = .*?^}\);/ms.exec(snippetWith(page, "getAuthContext").code);
  const serverCode = snippetWith(page, "// server.js")
    .code.replace(/^const server = .*?^}\);/ms, statement)
    .replace("createInsecure()", `createSsl(${trusted}, [${pair}], true)`);
  save("tls-server.js", serverCode);
  await serve(["tls-server.js"]);

  const reportOf = ({ private: key, cert }) => {
    const tls = `grpc.credentials.createSsl(${[own.cert, key, cert].map(bytes)})`;
    const code = snippetWith(page, "// client.js").code.replace(
      "credentials, options)",
      `${tls}, { ...options, "grpc.ssl_target_name_override": "server" })`,
    );
    save("tls-client.js", `import * as grpc from "@grpc/grpc-js";\n${code}`);
    return run("tls-client.js");
  };
  expect(await reportOf(clients[0])).toMatch(/dictionary \d+/);
  expect(await reportOf(clients[1])).toMatch(/dictionary none/);
}

describe("Write a compressor", () => {
  const page = "docs/plug-ins.md";
  const save = (name, code) => writeFileSync(join(folderOf(page), name), code);

  test("it passes its check, and carries a call", async () => {
    const { run, serve } = await readerOf(page);
    expect(shapeOf(await run("check.mjs"))).toBe(shapeOf(blocksOf(page, "text")[0]));
    const { code } = snippetWith("docs/rollout.md", "// server.js");
    save("server.js", `import { deflateRaw } from "./deflate-raw.mjs";\n${code.replace("zstd()", "deflateRaw()")}`);
    await serve(["server.js"]);
    expect(await run(...LOG, "client.js")).toMatch(/as deflate-raw\nThe reply was compressed: true\n$/);
  });

  test("with options, it runs on a worker and rejects a bad level", async () => {
    save(
      "on-worker.mjs",
      `import assert from "node:assert/strict";
      import { subscribe } from "node:diagnostics_channel";
      import { setTimeout } from "node:timers/promises";
      import { createEncoder, registerCompressor, useCompressor } from "grpc-encoding";
      import { tunableDeflateRaw } from "./tunable.mjs";

      registerCompressor(tunableDeflateRaw());
      const type = { toBinary: (bytes) => bytes, fromBinary: (bytes) => bytes };
      const prepare = async (level) => createEncoder(type, useCompressor("deflate-raw", { level })).prepare(Buffer.alloc(1e5));
      let hasUsedWorker = false;
      subscribe("grpc-encoding:pool", ({ runningTasks }) => (hasUsedWorker ||= runningTasks > 0));
      while (!hasUsedWorker) await setTimeout(10, await prepare(1));
      assert.deepEqual([(await prepare(0)).frame[0], (await prepare(9)).frame[0]], [0, 1]);
      await assert.rejects(prepare(10), /level must be/);`,
    );
    const { node } = await readerOf(page);
    expect((await node(["on-worker.mjs"])).stderr).toBe("");
  });
});

test("Use a framework: the bundled server and its worker serve a call", async () => {
  const page = "docs/frameworks.md";
  const { run, serve } = await readerOf(page);
  await run("build.mjs");
  expect(existsSync(join(folderOf(page), "out/worker.mjs"))).toBe(true);
  const server = await serve(["out/server.mjs"]);
  expect(await run(...LOG, "../rollout/client.js")).toMatch(/as gzip\n$/);
  expect(server.output).toBe("");
});

test("Command line: the commands on the page work in their order", async () => {
  const { npx } = await readerOf("docs/cli.md");
  const commands = blocksOf("docs/cli.md", "sh").join("").trim().split("\n");
  let output = "";
  for (const command of commands) output = await npx(command);
  expect(output).toMatch(/quakes.*decode-only/);
});

test("Encode in parallel: write returns false after as much as the page says", async () => {
  const page = "docs/parallel.md";
  const { run, serve } = await readerOf(page);
  await serve(["stock-server.js"]);
  const code = `
    import { client } from "./connection.js";
    const upload = client.upload(() => {});
    let count = 1;
    while (upload.write({ quakes: [{ id: "x".repeat(8 * 1024 - 6) }] })) count++;
    upload.end();
    console.log(count * 8);`;
  const kibibytes = (await run("--input-type=module", "--eval", code)).trim();
  expect(read(page).replaceAll("\n", " ")).toContain(`8 KiB messages returns \`false\` after ${kibibytes} KiB`);
});
