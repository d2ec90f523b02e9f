import { createRequire } from "node:module";
import { messageOf } from "../../common/error-text.js";
import { type Command, UsageError, unknownChoice } from "./arguments.js";
import { compare } from "./commands/compare.js";
import { dictionaries } from "./commands/dictionaries.js";
import { inspect } from "./commands/inspect.js";
import { train } from "./commands/train.js";
import { note, print } from "./output/terminal.js";

const COMMANDS = new Map<string, Command>(Object.entries({ compare, train, dictionaries, inspect }));

const HELP = `Usage: grpc-encoding COMMAND [OPTIONS]

Commands:
  compare       Measure every codec and compressor on your records
  train         Train a zstd dictionary on your records
  dictionaries  Update a store from samples, or manage it by hand
  inspect       Show what captured gRPC frames hold

Examples:
  grpc-encoding compare quakes.jsonl --proto quakes.proto --type usgs.Quake
  grpc-encoding train events.jsonl --out events.dict
  grpc-encoding dictionaries update samples --store dictionaries --grace 1h
  grpc-encoding inspect capture.bin --proto quakes.proto --type usgs.Quake

Run "grpc-encoding COMMAND --help" for a command's options, and
"grpc-encoding --version" for the version.`;

const Exit = { OK: 0, FAILURE: 1, USAGE: 2 } as const;

/** Runs one command line, and resolves to its exit code. It never rejects. */
export async function main(args: readonly string[]): Promise<number> {
  const [first, second] = args;
  const name = (first === "help" ? second : first) ?? "";
  const command = COMMANDS.get(name);
  try {
    if (args.length === 0) note(...HELP.split("\n"));
    else if (first === "help" || asksForHelp(args)) await print(...(command?.help ?? HELP).split("\n"));
    else if (first === "--version" || first === "-v") await print(version());
    else if (command) await command.run(args.slice(1));
    else throw unknownChoice("command", name, [...COMMANDS.keys()]);
    return args.length === 0 ? Exit.USAGE : Exit.OK;
  } catch (error) {
    note(`grpc-encoding: ${messageOf(error)}`);
    if (!(error instanceof UsageError)) return Exit.FAILURE;
    note(`Run "grpc-encoding ${command ? `${name} ` : ""}--help" for options and examples.`);
    return Exit.USAGE;
  }
}

function asksForHelp(args: readonly string[]): boolean {
  const first = args.find((arg) => arg === "--help" || arg === "-h" || arg === "--");
  return first !== undefined && first !== "--";
}

function version(): string {
  return createRequire(import.meta.url)("grpc-encoding/package.json").version;
}
