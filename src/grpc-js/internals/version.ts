import { createRequire } from "node:module";
import { EncodingError, Status } from "../../core/contracts/errors.js";

const OLDEST = "1.10.12";

const rank = (version: string): number =>
  version.split(".", 3).reduce((sum, part) => sum * 1000 + Number.parseInt(part, 10), 0);

/** Throws if this version of grpc-js is too old. */
export function expectSupportedVersion(version: string): void {
  if (rank(version) >= rank(OLDEST)) return;
  throw new Error(`grpc-encoding needs @grpc/grpc-js ${OLDEST} or later, and found ${version}; upgrade it`);
}

/** The error for a private name that `owner`, an object of grpc-js, lacks. */
export function unsupported(what: string, owner: object): EncodingError {
  return new EncodingError(
    Status.INTERNAL,
    `grpc-encoding cannot find ${what} in @grpc/grpc-js ${versionOf(owner)}; ` +
      `install a version from ${OLDEST} to 1.14, or upgrade grpc-encoding`,
  );
}

/**
 * The version of the copy of grpc-js that made `owner`, since a program may hold several. If that copy cannot be found,
 * this is the version of our peer dependency.
 */
export function versionOf(owner: object): string {
  try {
    const require =
      typeof __webpack_require__ === "function" ? __non_webpack_require__ : createRequire(import.meta.url);
    const isOfOwner = (value: unknown): boolean =>
      typeof value === "function" && value.prototype && owner instanceof value;
    for (const [file, module] of Object.entries(require.cache)) {
      const root = /^(.+)[\\/]build[\\/]src[\\/](server|server-interceptors|resolving-call)\.js$/.exec(file)?.[1];
      if (root && Object.values(module?.exports ?? {}).some(isOfOwner)) return require(`${root}/package.json`).version;
    }
    return require("@grpc/grpc-js/package.json").version;
  } catch {
    return "(bundled)";
  }
}
