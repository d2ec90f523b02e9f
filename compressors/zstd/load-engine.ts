import { messageOf } from "../../common/error-text.js";
import { quote } from "../../src/plug-in.js";
import { invalidOption } from "../support/options.js";
import type { DictionaryEngine, Streaming, ZstdEngine, ZstdEngineName } from "./engine.js";
import { mongodbEngine } from "./mongodb-engine.js";
import { napiEngine } from "./napi-engine.js";
import { zlibEngine } from "./zlib-engine.js";

/** The engines, best first, each with what to do if it is missing. */
const ENGINES: Record<ZstdEngineName, { create(): ZstdEngine; remedy: string }> = {
  "zstd-napi": { create: napiEngine, remedy: "install zstd-napi and let its install script run" },
  "node:zlib": { create: zlibEngine, remedy: "use Node 22.15 or later" },
  "@mongodb-js/zstd": { create: mongodbEngine, remedy: "install @mongodb-js/zstd@1.2.2" },
};
const NAMES = Object.keys(ENGINES) as ZstdEngineName[];

/** Each engine that was tried on this thread, or why it is absent. */
const loaded = new Map<ZstdEngineName, ZstdEngine | string>();

function tryLoad(name: ZstdEngineName): ZstdEngine | string {
  let engine = loaded.get(name);
  if (engine === undefined) {
    try {
      engine = ENGINES[name].create();
    } catch (error) {
      engine = `${name} is not available (${messageOf(error).split("\n", 1)[0]}): ${ENGINES[name].remedy}`;
    }
    loaded.set(name, engine);
  }
  return engine;
}

function firstOf<Engine>(name: ZstdEngineName | undefined, accept: (engine: ZstdEngine) => Engine | string): Engine {
  if (name !== undefined && !NAMES.includes(name)) {
    throw invalidOption(`There is no zstd engine ${quote(name)}; choose from ${NAMES.join(", ")}`);
  }
  const reasons: string[] = [];
  for (const candidate of name ? [name] : NAMES) {
    const engine = tryLoad(candidate);
    const accepted = typeof engine === "string" ? engine : accept(engine);
    if (typeof accepted !== "string") return accepted;
    reasons.push(accepted);
  }
  throw invalidOption(`Cannot load a zstd engine. ${reasons.join(". ")}`);
}

/**
 * Loads the engine called `name`, or by default the best one present. If it is missing, the error says what to install.
 */
export function loadEngine(name?: ZstdEngineName): ZstdEngine {
  return firstOf(name, (engine) => engine);
}

/** Like `loadEngine`, but chooses among the engines that can use dictionaries. */
export function loadDictionaryEngine(name?: ZstdEngineName): DictionaryEngine {
  return firstOf<DictionaryEngine>(name, (engine) =>
    engine.supportsDictionaries
      ? engine
      : `${engine.name} cannot use dictionaries here: use zstd-napi, or Node 22.19, 24.6 or later`,
  );
}

/** Like `loadEngine`, but chooses among the engines that can stream. */
export function loadStreamingEngine(name?: ZstdEngineName): { engine: ZstdEngine; streaming: Streaming } {
  return firstOf(name, (engine) =>
    engine.streaming
      ? { engine, streaming: engine.streaming }
      : `${engine.name} cannot stream here: install zstd-napi and let its install script run, or use Node 22.15 or later`,
  );
}
