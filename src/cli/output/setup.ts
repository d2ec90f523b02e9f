// Generates the code that a user adds to apply one row of the comparison.
import { builtInCompressor } from "../../../compressors/built-in.js";
import { IDENTITY } from "../../core/contracts/compressor.js";
import type { Result } from "../measure/results.js";
import type { Schema } from "../records/schema.js";
import { PAGE_WIDTH } from "./format.js";

/** Where the code finds its dictionaries. */
export interface StoreLocation {
  readonly folder: string;
  /** The category of a dictionary that both sides load. If absent, clients fetch a dictionary for each method. */
  readonly category?: string;
  /** The folder of the server's sampler, if the server should go on sampling. */
  readonly samples?: string;
}

type Choice = Pick<Result, "codec" | "compressor" | "level">;

/** What a codec, a compressor or a sampler adds to the code. */
interface Part {
  /** Each import is a module and the name to import from it. */
  readonly imports: readonly (readonly [string, string])[];
  readonly statements: readonly string[];
  /** Lines of the object that `createServer` takes. */
  readonly server?: readonly string[];
  /** Members of the object that `clientOptions` takes. */
  readonly client?: readonly string[];
}

const MAIN = "grpc-encoding";
/** The code is printed with an indent of two. */
const MAX_LINE = PAGE_WIDTH - 2;
const ADAPTER = `${MAIN}/grpc-js`;

/**
 * Generates an ES module that defines a `server`, and `options` for a client. Returns no lines if the choice is what
 * grpc-js does by default.
 */
export function setupCode(result: Choice, schema: Schema | undefined, store: StoreLocation): string[] {
  const parts = [
    ...(result.codec === "json" ? [jsonPart(schema)] : []),
    ...(result.compressor === IDENTITY ? [] : [compressorPart(result, store)]),
  ];
  if (parts.length === 0) return [];
  if (store.samples !== undefined) parts.unshift(samplerPart(store.samples));
  const server = parts.flatMap((part) => part.server ?? []);
  const client = parts.flatMap((part) => part.client ?? []);
  const defaults = client.length === 1 ? client.join().replace("...", "") : objectOf(client.map((each) => `${each},`));
  return [
    ...importLines([...parts.flatMap(({ imports }) => imports), [ADAPTER, "clientOptions"], [ADAPTER, "createServer"]]),
    "",
    ...parts.flatMap(({ statements }) => statements),
    "",
    "// In place of new grpc.Server(). It replies in the encoding of the request.",
    ...`const server = createServer(${server.length > 0 ? objectOf(server) : ""});`.split("\n"),
    "// For new YourClient(address, credentials, options).",
    ...fitted("const options = clientOptions(", defaults, ");"),
  ];
}

function samplerPart(folder: string): Part {
  return {
    imports: [[`${MAIN}/sampler`, "MessageSampler"]],
    statements: [
      "// On servers. Keep the options that your sampler has, above all its select.",
      ...fitted("const sampler = new MessageSampler(", JSON.stringify(folder), ");"),
    ],
    server: ["sampler,"],
  };
}

function jsonPart(schema: Schema | undefined): Part {
  const imports: [string, string][] = [
    [MAIN, "callContentSubtype"],
    [MAIN, "registerCodec"],
    [`${MAIN}/codecs/json`, schema ? "protoJson" : "plainJson"],
  ];
  const client = ['...callContentSubtype("json")'];
  if (!schema) return { imports, statements: ["registerCodec(plainJson());"], client };

  const { protoFiles, descriptorFiles, includeDirs } = schema;
  const sources = descriptorFiles.map((file) => `readFileSync(${JSON.stringify(file)})`);
  if (descriptorFiles.length > 0) imports.push(["node:fs", "readFileSync"]);
  if (protoFiles.length > 0) {
    const settings = includeDirs.length > 0 ? `, { includeDirs: ${JSON.stringify(includeDirs)} }` : "";
    sources.push(`loadProto(${JSON.stringify(protoFiles)}${settings})`);
    imports.push([`${MAIN}/codecs/proto`, "loadProto"]);
  }
  const all = sources.length === 1 ? sources[0] : `[${sources.join(", ")}]`;
  return { imports, statements: [`registerCodec(protoJson(${all}));`], client };
}

function compressorPart({ compressor, level }: Choice, { folder, category }: StoreLocation): Part {
  const imports: [string, string][] = [
    [MAIN, "registerCompressor"],
    [MAIN, "useCompressor"],
  ];
  if (compressor !== "zstd-dict") {
    const { folder: entry, exportName } = builtInCompressor(compressor);
    return {
      imports: [...imports, [`${MAIN}/compressors/${entry}`, exportName]],
      statements: [`registerCompressor(${exportName}({ level: ${level} }));`],
      client: [`...useCompressor("${compressor}")`],
    };
  }
  const module = `${MAIN}/compressors/zstd-dict`;
  imports.push([module, "watchDictionaries"], [module, "zstdDict"]);
  const statements = [
    `const dictionaries = await watchDictionaries(${JSON.stringify(folder)});`,
    `registerCompressor(zstdDict({ dictionaries, level: ${level} }));`,
  ];
  if (category !== undefined) {
    return {
      imports,
      statements,
      client: [`...useCompressor("zstd-dict", { category: ${JSON.stringify(category)} })`],
    };
  }
  return {
    imports,
    statements: [`// A client needs no folder, and registers zstdDict({ level: ${level} }) instead.`, ...statements],
    server: [
      "// A dictionary discloses pieces of the sampled messages. Unless you trust",
      "// every client, check call.metadata or call.getAuthContext() here.",
      "serveDictionaries: (dictionary, call) => true,",
    ],
    client: ['...useCompressor("zstd-dict")', "fetchDictionaries: true"],
  };
}

function objectOf(lines: readonly string[]): string {
  return `{\n${lines.map((line) => `  ${line}\n`).join("")}}`;
}

function importLines(imports: Part["imports"]): string[] {
  return [...new Set(imports.map(([module]) => module))].sort().flatMap((module) => {
    const names = new Set(imports.filter(([from]) => from === module).map(([, name]) => name));
    return fitted("import { ", [...names].sort().join(", "), ` } from "${module}";`);
  });
}

/** Lays out a statement. If the statement is too long for one line, `middle` gets a line of its own. */
function fitted(start: string, middle: string, end: string): string[] {
  const lines = `${start}${middle}${end}`.split("\n");
  return lines.every(({ length }) => length <= MAX_LINE) ? lines : [start.trimEnd(), `  ${middle},`, end.trimStart()];
}

/** The lines that present the result of `setupCode`. */
export function presentCode(code: readonly string[]): string[] {
  if (code.length === 0) return ["That is what grpc-js does already, so there is no code to add."];
  return ["", "Add this to servers first, then to clients:", "", ...code.map((line) => line && `  ${line}`)];
}
