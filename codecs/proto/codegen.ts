/** Holds a function that is generated on first use. Types may refer to each other, and most are never used. */
export interface Generated<F> {
  run: F;
}

/** Gives each key one `Generated`, which calls `generate` when it is first run. */
export function generateLazily<Key extends object, Args extends unknown[], Result>(
  generate: (key: Key) => (...args: Args) => Result,
): (key: Key) => Generated<(...args: Args) => Result> {
  const known = new WeakMap<Key, Generated<(...args: Args) => Result>>();
  return (key) => {
    let generated = known.get(key);
    if (!generated) {
      const lazy = {
        run(...args: Args): Result {
          lazy.run = generate(key);
          return lazy.run(...args);
        },
      };
      known.set(key, lazy);
      generated = lazy;
    }
    return generated;
  };
}

/** The values that generated code refers to by name. Text from a schema enters code only through `JSON.stringify`. */
export class Scope {
  readonly #values: Map<string, unknown>;

  constructor(values: Record<string, unknown>) {
    this.#values = new Map(Object.entries(values));
  }

  /** Adds a value, and returns its name. */
  add(value: unknown): string {
    const name = `$${this.#values.size}`;
    this.#values.set(name, value);
    return name;
  }

  /** Evaluates a function expression. */
  compile<F>(source: string): F {
    try {
      return new Function(...this.#values.keys(), `"use strict"; return ${source}`)(...this.#values.values());
    } catch (cause) {
      throw forbidsCodeGeneration(cause) ? new EvalError(NEEDS_CODE_GENERATION, { cause }) : cause;
    }
  }
}

export const NEEDS_CODE_GENERATION =
  "this needs generated code, which is forbidden here; run Node without --disallow-code-generation-from-strings, " +
  "or in a browser allow 'unsafe-eval'";

/** Whether an error is the engine's refusal of `new Function`. */
export function forbidsCodeGeneration(error: unknown): boolean {
  return (error as Partial<Error> | undefined)?.name === "EvalError";
}
