import { execFile } from "node:child_process";
import { mkdirSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import protobuf from "protobufjs";
import descriptor from "protobufjs/ext/descriptor.js";
import { expect, test } from "vitest";
import { setupCode } from "../../../dist/src/cli/output/setup.js";
import { loadSchema } from "../../../dist/src/cli/records/schema.js";
import { keysIn, sample } from "../../sampler/support.js";
import { cli, fileWith, folderWith, jsonLines, QUAKE, Quake, quakes, ROOT, SCHEMA, tooWide } from "../support.js";

/** Makes one call with the pasted `server` and `options`, and prints how its two messages were sent. */
const APPLICATION = `
import { subscribe } from "node:diagnostics_channel";
import * as grpc from "@grpc/grpc-js";
import { loadSync } from "@grpc/proto-loader";

const sent = [];
subscribe("grpc-encoding:message", ({ operation, codec, encoding, dictionaryId }) => {
  if (operation === "send") sent.push({ codec, encoding, dictionaryId });
});
const { Quakes } = grpc.loadPackageDefinition(loadSync(${JSON.stringify(QUAKE.proto)})).usgs;
server.addService(Quakes.service, { echo: (call, reply) => reply(null, call.request) });
server.bindAsync("127.0.0.1:0", grpc.ServerCredentials.createInsecure(), (_, port) => {
  const client = new Quakes("127.0.0.1:" + port, grpc.credentials.createInsecure(), options);
  client.echo({ quakes: ${JSON.stringify(quakes.slice(0, 3))} }, (error) => {
    if (error) throw error;
    console.log(JSON.stringify(sent));
    client.close();
    server.forceShutdown();
  });
});`;

function project(files) {
  const folder = folderWith(files);
  mkdirSync(join(folder, "node_modules"));
  symlinkSync(ROOT, join(folder, "node_modules/grpc-encoding"), "junction");
  symlinkSync(join(ROOT, "node_modules/@grpc"), join(folder, "node_modules/@grpc"), "junction");
  return folder;
}

async function run(cwd, code, application = APPLICATION) {
  writeFileSync(join(cwd, "app.mjs"), code + application);
  return JSON.parse((await promisify(execFile)(process.execPath, ["app.mjs"], { cwd })).stdout);
}

const descriptorSet = () =>
  descriptor.FileDescriptorSet.encode(protobuf.loadSync(QUAKE.proto).toDescriptor("proto3")).finish();

test.each([
  ["proto", "gzip", () => QUAKE],
  ["proto", "deflate", () => QUAKE],
  ["proto", "snappy", () => QUAKE],
  ["json", "br", () => ({ ...QUAKE, include: [ROOT] })],
  ["json", "zstd", () => ({ ...QUAKE, proto: [fileWith(descriptorSet())] })],
  ["json", "identity", () => ({})],
])("the code for %s with %s runs, and uses both in both directions", async (codec, compressor, schemaValues) => {
  const code = setupCode({ codec, compressor, level: 1 }, await loadSchema(schemaValues()), { folder: "unused" });
  const sent = { codec, encoding: compressor };
  expect(await run(project(), code.join("\n"))).toEqual([sent, sent]);
});

test.each(["proto", "json"])("a slow link gets a %s dictionary, with a command and code that run", async (codec) => {
  const cwd = project({ "quakes.jsonl": jsonLines(quakes.slice(0, 60)) });
  const { stdout } = await cli(["compare", "quakes.jsonl", ...SCHEMA, "--codec", codec, "--bandwidth", "9kbit"], {
    cwd,
  });
  expect(tooWide(stdout).filter((line) => !line.includes(ROOT))).toEqual([]);
  expect(stdout).toContain('await watchDictionaries("dictionaries")');
  const [, words] = /^ {2}npx grpc-encoding (.+)$/m.exec(stdout);
  const args = words.match(/'[^']*'|\S+/g).map((word) => word.replaceAll("'", ""));
  const trained = await cli(args, { cwd });
  const [, id, ratio] = /dictionary (\d+).*ratio is ([\d.]+) /s.exec(trained.stdout);
  expect(stdout).toMatch(new RegExp(`zstd-dict +3 +[\\d.]+ +█+ +${ratio} `));
  const sent = { codec, encoding: "zstd-dict", dictionaryId: Number(id) };
  expect(await run(cwd, stdout.slice(stdout.indexOf("  import ")))).toEqual([sent, sent]);
});

/** Calls until a client that has no dictionary of its own sends with one, and prints its ID. */
const FETCHING = `
import { subscribe } from "node:diagnostics_channel";
import * as grpc from "@grpc/grpc-js";
import { Registry } from "grpc-encoding";

const bytes = (value) => value;
const method = { path: "/usgs.Quakes/Get", requestDeserialize: bytes, responseSerialize: bytes };
server.addService({ get: method }, { get: (_, reply) => reply(null, Buffer.alloc(0)) });
let id;
subscribe("grpc-encoding:message", ({ dictionaryId }) => (id ||= dictionaryId));
server.bindAsync("127.0.0.1:0", grpc.ServerCredentials.createInsecure(), async (_, port) => {
  const client = new grpc.Client("127.0.0.1:" + port, grpc.credentials.createInsecure(), options);
  const request = Buffer.from("${Buffer.from(Quake.toBinary(quakes[99])).toString("hex")}", "hex");
  for (let calls = 0; calls < 2000 && !id; calls++) {
    await new Promise((done) => client.makeUnaryRequest(method.path, bytes, bytes, request, done));
  }
  await sampler.close();
  console.log(id);
  client.close();
  server.forceShutdown();
});
function bare() {
  const registry = new Registry();
  registry.registerCompressor(zstdDict());
  return registry;
}`;

test("the command and the code for a sampler's folder go on sampling, and serve a client that has nothing", async () => {
  const cwd = project();
  await sample(
    join(cwd, "samples"),
    quakes.slice(0, 60).map((quake) => Quake.toBinary(quake)),
  );
  const { stdout } = await cli(["compare", "samples", "--bandwidth", "9kbit"], { cwd });
  const [, words] = /^ {2}npx grpc-encoding (.+)$/m.exec(stdout);
  const updated = await cli([...words.split(" "), "--grace", "0s"], { cwd });
  const [, id, size] = /Added (\d+): ([\d.]+) bytes/.exec(updated.stdout);
  expect(stdout).toMatch(new RegExp(`zstd-dict +3 +${size} `));
  const code = stdout.slice(stdout.indexOf("  import ")).replace("clientOptions({", "$& registry: bare(),");
  expect(await run(cwd, code, FETCHING)).toBe(Number(id));
  expect((await keysIn(join(cwd, "samples")))[0].traffic).toBeGreaterThan(60);
});
