/** Finds the copies of grpc-js in a process, and changes their classes. Only the preload does either. */

import { readFileSync } from "node:fs";
import Module, { createRequire } from "node:module";
import type * as grpc from "@grpc/grpc-js";
import type { ServiceHooks } from "./server.js";

export interface Copy {
  readonly folder: string;
  readonly version: string;
  readonly exports: Pick<typeof grpc, "Client" | "Server">;
}

const MAIN_FILE = /[\\/]build[\\/]src[\\/]index\.js$/;

/**
 * Calls `onCopy` for each copy that has been loaded, and for each that is loaded later, by `require` or by `import`.
 * A copy is known by its package.json. The usual hook, require-in-the-middle, goes by the name of the folder, and so
 * misses a copy that is linked or installed under an alias.
 */
export function forEachCopy(onCopy: (copy: Copy) => void): void {
  const inspect = ({ filename, exports }: NodeJS.Module): void => {
    if (!MAIN_FILE.test(filename) || !exports || !Object.hasOwn(exports, "makeGenericClientConstructor")) return;
    const folder = filename.replace(MAIN_FILE, "");
    const { name, version } = manifestIn(folder);
    if (name === "@grpc/grpc-js") onCopy({ folder, version: String(version), exports });
  };
  for (const module of Object.values(createRequire(process.execPath).cache)) if (module?.loaded) inspect(module);
  const prototype = Module.prototype as NodeJS.Module & { load(...args: unknown[]): unknown };
  const { load } = prototype;
  prototype.load = function (...args) {
    const result = load.apply(this, args);
    inspect(this);
    return result;
  };
}

function manifestIn(folder: string): { name?: unknown; version?: unknown } {
  try {
    return JSON.parse(readFileSync(`${folder}/package.json`, "utf8"));
  } catch {
    return {};
  }
}

type Transformer = grpc.CallInvocationTransformer;

/**
 * Has every later client of this copy use what `replace` makes of its `callInvocationTransformer` option. The class and
 * its methods stay the same objects, since generated clients and OpenTelemetry's instrumentation may hold them already.
 */
export function replaceTransformers(
  { Client }: Copy["exports"],
  replace: (own: Transformer | undefined) => Transformer,
): void {
  const marker: Transformer = (properties) => properties;
  const options = { channelOverride: {} as grpc.Channel, callInvocationTransformer: marker };
  const probe = (): object => new Client("", undefined as never, options);
  const first = probe();
  // The constructor assigns the option to a private symbol, for which the prototype can have a setter.
  const key = Object.getOwnPropertySymbols(first).find((symbol) => Reflect.get(first, symbol) === marker) ?? Symbol();
  Object.defineProperty(Client.prototype, key, {
    configurable: true,
    set(own: Transformer | undefined) {
      Object.defineProperty(this, key, { value: replace(own), configurable: true, enumerable: true, writable: true });
    },
  });
  if ([marker, undefined].includes(Reflect.get(probe(), key))) throw new Error("its clients cannot be reached");
}

/**
 * Calls `listener` before each server of this copy is given its first service, by when a program has made its own
 * choice. The hooks that the listener returns are applied to that service.
 */
export function beforeFirstService(
  { Server: { prototype } }: Copy["exports"],
  listener: (server: grpc.Server) => ServiceHooks | undefined,
): void {
  const { addService, register } = prototype;
  const seen = new WeakSet<grpc.Server>();
  const hooksIfFirst = (server: grpc.Server): ServiceHooks | undefined =>
    seen.has(server) ? undefined : seen.add(server) && listener(server);
  prototype.addService = function (service, implementation) {
    const hooks = hooksIfFirst(this);
    addService.call(this, service, implementation);
    hooks?.onService(service);
  };
  prototype.register = function (path, handler, serialize, deserialize, type) {
    const registered = hooksIfFirst(this)?.aroundHandler(handler, type) ?? handler;
    return (register<never, never>).call(this, path, registered as never, serialize, deserialize as never, type);
  };
}
