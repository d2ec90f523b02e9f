import { type ParseArgsConfig, parseArgs } from "node:util";
import { quote } from "../../common/error-text.js";
import { nearest } from "../core/contracts/nearest.js";

/** One of the program's commands. */
export interface Command {
  readonly help: string;
  /** Runs the command with the arguments that follow its name. A rejection makes the program fail. */
  run(args: string[]): Promise<void>;
}

/** A mistake in the command line itself, as opposed to the files that it names. */
export class UsageError extends Error {}

type Options = NonNullable<ParseArgsConfig["options"]>;
type Parsed<T extends Options> = ReturnType<typeof parseArgs<{ options: T; allowPositionals: true }>>;

/**
 * Wraps `parseArgs` with errors that say how to fix the mistake. It also refuses an empty value, and an option that is
 * given twice but takes only one value.
 */
export function parse<T extends Options>(args: string[], options: T): Parsed<T> {
  const seen = new Set<string>();
  for (const token of parseArgs({ args, options: options as Options, strict: false, tokens: true }).tokens) {
    if (token.kind !== "option") continue;
    const { name, rawName, value, inlineValue } = token;
    const option = Object.hasOwn(options, name) ? options[name] : undefined;
    if (!option) {
      const known = Object.keys(options).map((key) => `--${key}`);
      throw unknownChoice("option", rawName, known);
    }
    if (option.type === "boolean") {
      if (value !== undefined) throw new UsageError(`${rawName} takes no value`);
      continue;
    }
    if (!value) throw new UsageError(`${rawName} needs a value`);
    if (!inlineValue && /^-./s.test(value)) {
      throw new UsageError(`${rawName} needs a value; if ${quote(value)} is meant as one, join the two with "="`);
    }
    if (seen.has(name) && !option.multiple) throw new UsageError(`${rawName} is given twice`);
    seen.add(name);
  }
  return parseArgs({ args, options, allowPositionals: true });
}

/** The error for a word that is none of `choices`. */
export function unknownChoice(kind: string, word: string, choices: readonly string[]): UsageError {
  const [near] = nearest(word, choices);
  const advice = near ? `did you mean ${near}?` : `choose from ${choices.join(", ")}`;
  return new UsageError(`There is no ${kind} ${quote(word)}; ${advice}`);
}
