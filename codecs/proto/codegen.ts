/** Holds a function that is generated on first use. Types may refer to each other, and most are never used. */
export interface Generated<F> {
  run: F;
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
    return new Function(...this.#values.keys(), `"use strict"; return ${source}`)(...this.#values.values());
  }
}
