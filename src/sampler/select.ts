import { quote } from "../../common/error-text.js";
import { defaultCategory, type SampledCall } from "../core/contracts/sampler.js";
import type { SampleKey } from "./file-format.js";

/**
 * What `select` returns: a key, `true` for the default key, or `false` to skip the call. A key without a category gets
 * the default category.
 */
export type SampleSelection = boolean | { readonly category?: string; readonly namespace?: string };

/** A peer may choose a key's text, which is kept in memory and ends up in a manifest. */
const MAX_PART_LENGTH = 512;

/**
 * The key that a `selection` stands for, or nothing to skip the call. Throws for whatever is unclear, since a guess
 * could put one tenant's messages in a dictionary that all tenants get.
 */
export function keyOf(call: SampledCall, selection: unknown): SampleKey | undefined {
  if (selection === false) return undefined;
  if (selection === true) return { category: defaultCategory(call) };
  const kind = Object.prototype.toString.call(selection).slice("[object ".length, -1);
  if (kind === "Promise" || (kind === "Object" && "then" in (selection as object))) {
    // A rejection that nobody handles would end the process.
    Promise.resolve(selection).catch(() => {});
    throw new Error("it returned a promise, and must be synchronous");
  }
  if (kind !== "Object") {
    throw new Error(`it must return { category, namespace }, true or false, but returned ${kind.toLowerCase()}`);
  }
  for (const name in selection as object) {
    if (name !== "category" && name !== "namespace") {
      throw new Error(`it returned a field ${quote(name)}, but a key has only a category and a namespace`);
    }
  }
  const { category, namespace } = selection as Record<string, unknown>;
  return {
    category: checkPart("category", category) ?? defaultCategory(call),
    namespace: checkPart("namespace", namespace),
  };
}

function checkPart(name: string, value: unknown): string | undefined {
  if (value === undefined || (typeof value === "string" && value.length <= MAX_PART_LENGTH)) return value;
  throw new Error(`the ${name} must be a string of at most ${MAX_PART_LENGTH} characters`);
}
